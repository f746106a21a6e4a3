"""Errors that a user can put right."""


class AnalysisError(ValueError):
    """The stored runs cannot answer this question. The message says what would."""


class TooFewRuns(AnalysisError):
    """An estimate needs more finished runs than there are."""
