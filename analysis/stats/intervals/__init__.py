"""The intervals. A new one is a function, and an entry in the table of `catalogue.py`."""

from .base import Interval, checked_level, tails
from .catalogue import CREDIBLE, INTERVALS, REAL, STUDENT, Target, applicable, interval
from .choice import choose, for_methods

__all__ = [
    "CREDIBLE",
    "INTERVALS",
    "REAL",
    "STUDENT",
    "Interval",
    "Target",
    "applicable",
    "checked_level",
    "choose",
    "for_methods",
    "interval",
    "tails",
]
