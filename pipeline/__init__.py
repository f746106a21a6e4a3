"""Studies, the Dask graph that runs them, and the store that holds their runs.

Each file here holds the function of its name; `external/` is for external simulators, and
`new_study.py` and `examples.py` start a study. They build on the folders, where each imports those
below it:

engine/   turns plans into tasks, and runs them
store/    writes the store, and looks after it (`status` and `verify` too)
methods/  turns inputs into plans
spec/     the study and its tables

`cli/` is the command line, on top of them all.
"""

import lazy_loader

from macrorep.errors import RunError, StudyError

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["RunError", "StudyError"]
