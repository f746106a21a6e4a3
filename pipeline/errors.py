"""The two ways in which a command ends badly."""


class StudyError(ValueError):
    """Bad input: a study, a store or an option. The message says how to put it right."""


class RunError(RuntimeError):
    """A run failed, or its results could not be saved. What had finished is in the store."""
