"""Methods: each is a planner, which turns what is known of the inputs into plans of runs.

To add one, write a file like `plugin.py` and give it a line in `registry.py`.
"""

import lazy_loader

# The study's tables import the registry, so importing this package must not import the planners.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
