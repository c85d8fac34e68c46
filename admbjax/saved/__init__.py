"""Fits and posteriors in NetCDF files, which need neither pickle nor the model's code."""

from admbjax.saved.loading import load
from admbjax.saved.saving import save

__all__ = ["load", "save"]
