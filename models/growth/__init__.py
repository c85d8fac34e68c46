"""Doll's Bayesian growth, mortality and yield per recruit, from ages, lengths and weights."""

from .analysis import Analysis, analyse, yield_table
from .assembly import model
from .catch_curves import catch_curve
from .fish import example, read
from .longevity import mortality_model
from .per_recruit import yield_per_recruit
from .plots import plot_yield

__all__ = [
    "Analysis",
    "analyse",
    "catch_curve",
    "example",
    "model",
    "mortality_model",
    "plot_yield",
    "read",
    "yield_per_recruit",
    "yield_table",
]
