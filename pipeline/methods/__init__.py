"""Methods: each turns what is known of the inputs into plans of runs."""

from ..fitting import Knowledge
from .bayes import bayes
from .bootstrap import bootstrap
from .delta import delta
from .plan import Plan, Request, Results, Stages
from .plugin import plugin

__all__ = ["METHODS", "Plan", "Request", "Results", "Stages", "stages"]

METHODS = {"bayes": bayes, "bootstrap": bootstrap, "delta": delta, "plugin": plugin}


def stages(knowledge: Knowledge, level: float, *, naive: bool = False) -> Stages:
    # With every input known, all methods are plain replication.
    name = knowledge.method.method if knowledge.uncertain else "plugin"
    return METHODS[name](knowledge, level, naive=naive)
