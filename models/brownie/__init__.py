"""Brownie's tag-recovery model, and what follows from it: mortality, abundance and emigration."""

from .emigration import EmigrationTest, emigration_test
from .estimators import FitTest, closed_form, direct_exploitation, fit_test, rank
from .life_history import hoenig_mortality, pauly_mortality
from .likelihood import Returns, mortality, return_chances
from .options import model
from .reading import example, example_expansion, read
from .stock_size import abundance, cohort_model, immigrants

__all__ = [
    "EmigrationTest",
    "FitTest",
    "Returns",
    "abundance",
    "closed_form",
    "cohort_model",
    "direct_exploitation",
    "emigration_test",
    "example",
    "example_expansion",
    "fit_test",
    "hoenig_mortality",
    "immigrants",
    "model",
    "mortality",
    "pauly_mortality",
    "rank",
    "read",
    "return_chances",
]
