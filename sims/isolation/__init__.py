"""Running a user's model where it can harm nothing else: in a child process of its own."""

from .dispatch import check_source, exact_source, load_source, run_model

__all__ = ["check_source", "exact_source", "load_source", "run_model"]
