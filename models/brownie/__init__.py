"""Brownie's tag-recovery model: survival and recovery rates from a matrix of tag returns."""

from .estimators import FitTest, closed_form, fit_test
from .likelihood import Returns, model, mortality, return_chances
from .tags import example, example_expansion, read

__all__ = [
    "FitTest",
    "Returns",
    "closed_form",
    "example",
    "example_expansion",
    "fit_test",
    "model",
    "mortality",
    "read",
    "return_chances",
]
