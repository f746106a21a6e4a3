"""Which scenario is best: comparing a study's scenarios, and spending runs to select one."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
