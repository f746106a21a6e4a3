"""Questions to ask of a store. They need neither the model nor the data files."""

import lazy_loader

from macrorep.errors import AnalysisError

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["AnalysisError"]
