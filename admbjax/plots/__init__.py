"""Matplotlib figures. Each function returns its figure."""

from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal

__all__ = ["COLOURS", "axis_title", "canvas", "literal"]
