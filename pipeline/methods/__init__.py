"""Methods: each turns what is known of the inputs into plans of runs."""

from .bayes import bayes
from .bootstrap import bootstrap
from .delta import delta
from .inputs import Knowledge
from .plan import Plan, Request, Results, Stages
from .plugin import plugin
from .rounds import two_rounds

__all__ = ["METHODS", "Plan", "Request", "Results", "Stages", "stages"]

METHODS = {"bayes": bayes, "bootstrap": bootstrap, "delta": delta, "plugin": plugin}


def stages(knowledge: Knowledge, level: float, *, naive: bool = False) -> Stages:
    # With every input known, all methods are plain replication.
    method = METHODS[knowledge.method.method if knowledge.uncertain else "plugin"]
    if knowledge.method.collect is not None:
        return two_rounds(knowledge, level, lambda later: method(later, level))
    return method(knowledge, level, naive=naive)
