import macrorep.errors

from .connection import connect as connect
from .size import capacity as capacity
from .versions import check_workers as check_workers, require as require, software as software

# lazy_loader reads this file, and takes only imports from within the package.
ClusterError = macrorep.errors.ClusterError
