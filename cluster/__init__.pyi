import macrorep.errors

from .connection import capacity as capacity, connect as connect
from .versions import check_workers as check_workers, require as require, software as software

# lazy_loader reads this file, and takes only imports from within the package.
ClusterError = macrorep.errors.ClusterError
