from .metamodel import Prediction as Prediction
from .results import (
    SensitivityResult as SensitivityResult,
    SensitivitySummary as SensitivitySummary,
)
from .summary import summarise_sensitivity as summarise_sensitivity
