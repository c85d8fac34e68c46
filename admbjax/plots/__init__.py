"""Matplotlib figures. Each function returns its figure."""

from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal
from admbjax.plots.draws import traces
from admbjax.plots.estimates import series
from admbjax.plots.observations import compositions, observed

__all__ = [
    "COLOURS",
    "axis_title",
    "canvas",
    "compositions",
    "literal",
    "observed",
    "series",
    "traces",
]
