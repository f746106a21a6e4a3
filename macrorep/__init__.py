"""Input uncertainty in stochastic simulation: intervals that cover, and what to measure next.

The public names are listed in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

from macrorep.moved import keep_released_paths

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

keep_released_paths()
