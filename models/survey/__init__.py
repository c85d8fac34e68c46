"""Mixed models of survey catches, and the standardized index that follows from them."""

from .figures import plot_index
from .indices import delta_lognormal_index, log_index
from .likelihood import model
from .selection import Selection, select
from .sets import example, read

__all__ = [
    "Selection",
    "delta_lognormal_index",
    "example",
    "log_index",
    "model",
    "plot_index",
    "read",
    "select",
]
