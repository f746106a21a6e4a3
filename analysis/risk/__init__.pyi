from .assessment import Risk as Risk, assess_risk as assess_risk
from .spreads import Quantile as Quantile, Spread as Spread
