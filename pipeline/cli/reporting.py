"""The earlier name of `report.py`."""

from .report import report

__all__ = ["report"]
