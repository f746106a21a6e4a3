"""Field data from files, arrays and data frames."""

from .read import read_observations
from .source import DataSource
from .text import read_text

__all__ = ["DataSource", "read_observations", "read_text"]
