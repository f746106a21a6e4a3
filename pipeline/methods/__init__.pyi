from .plan import Plan as Plan, Results as Results
from .registry import METHODS as METHODS
from .released import Request as Request, Stages as Stages, stages as stages
