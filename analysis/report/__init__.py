"""One self-contained page about a store, with no script and nothing to fetch."""

from .page import report_html

__all__ = ["report_html"]
