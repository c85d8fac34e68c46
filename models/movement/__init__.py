"""Where tagged fish go: Murphy's shares of a stock by area, and Hilborn's yearly transitions."""

from .choosing import example, model, rank_variants, read
from .recoveries import HILBORN, MCGARVEY

__all__ = ["HILBORN", "MCGARVEY", "example", "model", "rank_variants", "read"]
