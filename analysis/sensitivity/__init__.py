"""Sensitivity analysis: which parameters matter, from a metamodel of a designed set of runs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
