"""External simulators: export the runs to make, and import their responses."""

from .plan_files import ExportedPlan, export_plan
from .responses import import_responses

__all__ = ["ExportedPlan", "export_plan", "import_responses"]
