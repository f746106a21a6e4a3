from .comparison import Comparison as Comparison, compare as compare
from .outcome import Selection as Selection, summarise_selection as summarise_selection
