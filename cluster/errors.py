"""Errors that a user can put right."""


class ClusterError(ValueError):
    """A cluster that cannot be reached, started or trusted. The message gives the way out."""
