"""Statistical catch-at-age, assembled from parts: any fleets and surveys on one stock."""

from . import catchability, curves, dynamics, fishing, initial, mortality, recruitment, selectivity
from .assembly import model
from .description import Conditions, conditions, stock_of
from .inputs import extended, shortened
from .part import Part, Place, Sigma
from .reading import example, read
from .reference import Equilibrium, equilibrium, multipliers, reference_points
from .stock import Data, Fleet, Stock, Survey
from .tables import with_index

__all__ = [
    "Conditions",
    "Data",
    "Equilibrium",
    "Fleet",
    "Part",
    "Place",
    "Sigma",
    "Stock",
    "Survey",
    "catchability",
    "conditions",
    "curves",
    "dynamics",
    "equilibrium",
    "example",
    "extended",
    "fishing",
    "initial",
    "model",
    "mortality",
    "multipliers",
    "read",
    "recruitment",
    "reference_points",
    "selectivity",
    "shortened",
    "stock_of",
    "with_index",
]
