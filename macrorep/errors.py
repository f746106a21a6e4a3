"""Every error that macrorep raises on purpose."""


class MacrorepError(Exception):
    """The base of all of macrorep's errors. The message names the cause and the way out.

    Examples
    --------
    >>> try:
    ...     macrorep.summarise("missing.zarr")
    ... except macrorep.MacrorepError as error:
    ...     print(error)
    missing.zarr: there is no such store.
    """


class StudyError(MacrorepError, ValueError):
    """A study, a store or an option that cannot be used.

    Examples
    --------
    >>> macrorep.Study.load("missing.toml")
    Traceback (most recent call last):
    macrorep.errors.StudyError: missing.toml: there is no such study file.
    """


class InputError(MacrorepError, ValueError):
    """Data, settings or a model that cannot be used.

    Examples
    --------
    >>> macrorep.sims.built_in("queu")
    Traceback (most recent call last):
    macrorep.errors.InputError: There is no built-in model "queu". Did you mean "queue"?
    """


class AnalysisError(MacrorepError, ValueError):
    """A question that the stored runs cannot answer.

    Examples
    --------
    >>> macrorep.summarise("results.zarr", level=90)
    Traceback (most recent call last):
    macrorep.errors.AnalysisError: The level is 90. Give a fraction such as 0.9.
    """


class TooFewRuns(AnalysisError):
    """An estimate needs more finished runs than there are."""


class ClusterError(MacrorepError, ValueError):
    """A cluster that cannot be reached or started, or that has other software than the client.

    Examples
    --------
    >>> with macrorep.cluster.connect(scheduler="missing.json"):
    ...     pass
    Traceback (most recent call last):
    macrorep.errors.ClusterError: The scheduler "missing.json" is neither a file nor an address...
    """


class RunError(MacrorepError, RuntimeError):
    """A run failed, or its results could not be saved. What had finished is in the store.

    Examples
    --------
    >>> def simulate(inputs):
    ...     return inputs.service.sample() / 0
    >>> macrorep.check(macrorep.Study(model=simulate, inputs={"service": [1.2, 0.7, 2.9, 1.6]}))
    Traceback (most recent call last):
    macrorep.errors.RunError: The model failed at ...
    """
