"""Studies, the Dask graph that runs them, and the store that holds their runs."""

import lazy_loader

from macrorep.errors import RunError, StudyError

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["RunError", "StudyError"]
