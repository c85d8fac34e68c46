"""From a catch-at-age assessment to advice: projections, and closed-loop evaluation."""

from . import erie, saginaw
from .estimators import Assessment, perfect_information, survey_index
from .fishery import Implementation, Observation
from .loop import Procedure, closed_loop
from .operating import OperatingModel, operating_model
from .projection import Projection, project
from .regression import Ricker, ricker_regression
from .rules import Catch, Multiplier, Status, averaged, limited
from .trial import Trial
from .world import State, World

__all__ = [
    "Assessment",
    "Catch",
    "Implementation",
    "Multiplier",
    "Observation",
    "OperatingModel",
    "Procedure",
    "Projection",
    "Ricker",
    "State",
    "Status",
    "Trial",
    "World",
    "averaged",
    "closed_loop",
    "erie",
    "limited",
    "operating_model",
    "perfect_information",
    "project",
    "ricker_regression",
    "saginaw",
    "survey_index",
]
