from .assessment import (
    Quantile as Quantile,
    Risk as Risk,
    Spread as Spread,
    assess_risk as assess_risk,
)
