"""The look that all figures share."""

import io
import math
from functools import cache
from typing import Any

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""


def canvas(panels: int = 1, columns: int = 1, *, height: float = 3.2, **shared: Any) -> Any:
    """(A figure, its list of axes). `height` is a row's, in inches; sharex and sharey pass on.

    The figure is not pyplot's, so it needs no screen and no closing: call `savefig` on it.
    """
    columns = max(1, min(columns, panels))
    rows = math.ceil(panels / columns)
    figure = _figure_class()(figsize=(6.4, 0.4 + height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for i in range(panels, len(grid)):
        grid[i].remove()
        grid[i - columns].tick_params(labelbottom=True)
    for axes in grid[:panels]:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid[:panels]


def axis_title(name: str, units: Any = None) -> str:
    """A title such as "mean length (mm)", from a name and either its unit or a mapping of units."""
    unit = units.get(name) if hasattr(units, "get") else units
    return literal(name.strip("_").replace("_", " ") + (f" ({unit})" if unit else ""))


def literal(text: object) -> str:
    """Users' text, which Matplotlib would otherwise read as a formula between dollar signs."""
    return str(text).replace("$", r"\$")


@cache
def _figure_class() -> type:
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        def _repr_png_(self) -> bytes:
            self.savefig(picture := io.BytesIO(), format="png", dpi=110)
            return picture.getvalue()

    return NotebookFigure
