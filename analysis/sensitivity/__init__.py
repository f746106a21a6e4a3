"""Metamodels of the mean response over the input parameters, from a designed experiment."""

from .base import Prediction
from .results import SensitivityResult, SensitivitySummary
from .summary import summarise_sensitivity

__all__ = ["Prediction", "SensitivityResult", "SensitivitySummary", "summarise_sensitivity"]
