"""Parameters that are strongly correlated, or near their bounds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.estimate.result import Fit, require_fit
from admbjax.plots.canvas import COLOURS, canvas, literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(common.Diagnostic):
    _matrix: "pd.DataFrame"
    _limit: float

    def table(self) -> "pd.DataFrame":
        """The pairs beyond the limit, strongest first."""
        import pandas as pd

        values, names = self._matrix.to_numpy(), self._matrix.index
        i, j = np.nonzero(np.triu(np.abs(values) > self._limit, 1))
        table = pd.DataFrame({"first": names[i], "second": names[j], "correlation": values[i, j]})
        return table.sort_values("correlation", key=abs, ascending=False, ignore_index=True)

    @property
    def checks(self) -> tuple[common.Check, ...]:
        largest = float(np.abs(np.triu(self._matrix.to_numpy(), 1)).max(initial=0.0))
        threshold = f"at most {self._limit:g}"
        return (common.Check("strongest correlation", largest, threshold, largest <= self._limit),)

    def plot(self) -> Any:
        figure, (axes,) = canvas(height=5 if len(self._matrix) > 8 else 3)
        image = axes.imshow(self._matrix, cmap="PuOr_r", vmin=-1, vmax=1)
        figure.colorbar(image, label="correlation", shrink=0.7)
        names = list(self._matrix.index)
        names = names if len(names) <= 25 else [name.partition("[")[0] for name in names]
        ticks = {name: float(np.flatnonzero(np.array(names) == name).mean()) for name in names}
        shown, last = {}, -np.inf
        for name, position in ticks.items():  # as many as there is room for
            if position - last >= len(names) / 32:
                shown[literal(name)], last = position, position
        size = "x-small" if len(shown) > 8 else "medium"
        axes.set_xticks(list(shown.values()), list(shown), rotation=90, fontsize=size)
        axes.set_yticks(list(shown.values()), list(shown), fontsize=size)
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(common.Diagnostic):
    _all: "pd.DataFrame"
    _within: float

    def table(self) -> "pd.DataFrame":
        """The elements that are near a bound, on one, or running off.

        `position` runs from 0 at the lower bound to 1 at the upper.
        """
        return self._all[self._all["note"] != ""].reset_index(drop=True)

    @property
    def checks(self) -> tuple[common.Check, ...]:
        count, threshold = len(self.table()), f"none within {self._within:.0%} of the range"
        return (common.Check("parameters at bounds or running off", count, threshold, not count),)

    def plot(self) -> Any:
        table = self._all.dropna(subset="position")
        names = list(dict.fromkeys(table["name"]))
        figure, (axes,) = canvas(height=0.8 + 0.25 * len(names))
        colours = np.where(table["note"] == "", COLOURS[0], COLOURS[1])
        rows = [names.index(name) for name in table["name"]]
        axes.scatter(table["position"], rows, c=colours, marker="|", clip_on=False)
        axes.set_yticks(range(len(names)), map(literal, names))
        axes.set(xlim=(0, 1), ylim=(max(len(names), 1) - 0.5, -0.5))
        axes.set_xlabel("position between the lower and upper bounds")
        return figure


def correlations(fit: Fit, limit: float = 0.95) -> Correlations:
    """The correlations among estimated parameters, and the pairs beyond `limit`."""
    common.require_converged(fit, "correlations")
    matrix = fit.correlation(*common.fixed_effects(fit))
    known = np.isfinite(np.diag(matrix))
    return Correlations(matrix.loc[known, known], limit)


def bounds(fit: Fit, within: float = 0.01) -> Bounds:
    """The parameters nearer to a bound than `within` of their range, as ADMB warns of."""
    require_fit(fit, "bounds")
    names = common.fixed_effects(fit) or fit._parameters
    table = fit.table(*names).drop(columns=["se", "kind"])
    for side, column in enumerate(("lower", "upper")):
        table[column] = np.concatenate(
            [fit.model.parameters[k].bounds[side].ravel() for k in names]
        )
    span = table["upper"] - table["lower"]
    table["position"] = ((table["estimate"] - table["lower"]) / span).where(np.isfinite(span))
    near = (table["position"] - 0.5).abs() > 0.5 - within
    table["note"] = table.pop("note").where(lambda note: (note != "") | ~near, "near a bound")
    return Bounds(table[table["note"] != "fixed"], within)
