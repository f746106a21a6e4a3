"""What is simulated: model protocols, random streams and built-in models."""

import lazy_loader

from macrorep.errors import InputError

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["InputError"]
