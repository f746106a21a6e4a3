from .compare_scenarios import compare as compare
from .comparison import Comparison as Comparison
from .summary import Selection as Selection, summarise_selection as summarise_selection
