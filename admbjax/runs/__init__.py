"""Repeated simulations that compare procedures, and the analysis of decisions."""

from admbjax.runs.decisions import Decision
from admbjax.runs.repeats import repeat
from admbjax.runs.studies import Evaluation, Measure, Study, evaluate

__all__ = ["Decision", "Evaluation", "Measure", "Study", "evaluate", "repeat"]
