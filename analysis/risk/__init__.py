"""How likely an outcome is: the distributions of the mean response and of a single run."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
