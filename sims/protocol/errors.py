"""Errors that arise while a model is called."""

from macrorep.errors import MacrorepError


class UnknownKeyError(MacrorepError, KeyError):
    """A name in square brackets that does not exist, as in `inputs["servce"]`."""


class UnknownAttributeError(MacrorepError, AttributeError):
    """A name after a dot that does not exist, as in `inputs.servce`."""


class BadResultError(MacrorepError):
    """A model returned something that cannot be stored."""
