"""Getting a Dask client, and checking the workers behind it."""

import lazy_loader

from macrorep.errors import ClusterError

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["ClusterError"]
