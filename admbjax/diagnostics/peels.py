"""Retrospective analysis: refits with the last years masked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.errors import ModelError
from admbjax.estimate.labelling import point_axes, unmasked_points
from admbjax.estimate.refits import Refits
from admbjax.estimate.result import Fit
from admbjax.model.model import Model
from admbjax.plots.canvas import canvas
from admbjax.plots.estimates import draw_series, shades, show_every_line

if TYPE_CHECKING:
    import pandas as pd

ACCEPTED = (-0.15, 0.20)


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(common.Diagnostic):
    """`refits` has the peels, and `last_years` the last year of data in each."""

    refits: Refits
    last_years: Sequence[Any]
    _fit: Fit
    _names: tuple[str, ...]
    _axis: str

    @property
    def rho(self) -> dict[str, float]:
        """Mohn's rho: the mean of (peel - full) / full in each peel's last year."""
        table = self.table()
        means = table["difference"].where(table["converged"]).groupby(table["name"]).mean()
        return {name: float(means[name]) for name in self._names}

    def table(self) -> "pd.DataFrame":
        """For each quantity and peel: its estimate and the full fit's, in the peel's last year."""
        import pandas as pd

        rows = []
        for name in self._names:
            years = self._fit._axes[name][self._axis]
            for i, year in enumerate(self.last_years):
                at = years.index(year) if year in years else None
                pair = self.refits.estimates[name][i], self._fit.estimates[name]
                values = [np.nan if at is None else each[at] for each in pair]
                rows.append((name, i + 1, year, self.refits.converged[i], *values))
        table = pd.DataFrame(
            rows, columns=["name", "peel", self._axis, "converged", "estimate", "full"]
        )
        return table.assign(difference=table["estimate"] / table["full"] - 1)

    @property
    def checks(self) -> tuple[common.Check, ...]:
        (low, high), failed = ACCEPTED, common.failures("peels", self.refits.converged)
        return failed, *(
            common.Check(f"Mohn's rho of {name}", rho, f"{low} to {high}", low <= rho <= high)
            for name, rho in self.rho.items()
        )

    def plot(self) -> Any:
        figure, panels = canvas(len(self._names), height=2.4)
        colours = shades(len(self.last_years))
        for (name, rho), axes in zip(self.rho.items(), panels, strict=True):
            x = draw_series(axes, self._fit, name, colour="black")
            years = self._fit._axes[name][self._axis]
            for i in np.flatnonzero(self.refits.converged).tolist():
                end = sum(year <= self.last_years[i] for year in years)
                values = self.refits.estimates[name][i, :end]
                axes.plot(x[:end], values, "o-", color=colours[i], lw=1.2, ms=4, markevery=[-1])
            show_every_line(axes)
            axes.set_title(f"Mohn's rho {rho:.3f}", fontsize="medium", loc="left")
        return figure


def retrospective(
    fit: Fit,
    peels: int = 5,
    *,
    names: Iterable[str] | None = None,
    axis: str = "year",
    progress: bool | None = None,
) -> Retrospective:
    """Refit without the last 1, 2, ... years of data. Masking them compiles nothing."""
    common.require_converged(fit, "retrospective")
    last_years = peel_years(fit, peels, axis)
    chosen = series_names(fit, names, axis)
    refits = fit.refit_many([peeled(fit, year, axis) for year in last_years], progress=progress)
    return Retrospective(refits, last_years, fit, chosen, axis)


def series_names(fit: Fit, names: Iterable[str] | None, axis: str) -> tuple[str, ...]:
    """The quantities to follow that have one value a year."""
    series = [name for name in fit.estimates if list(fit._axes.get(name, ())) == [axis]]
    for name in (given := common.as_names(names)):
        if fit.estimates[name] is not None and name not in series:
            raise ModelError(f"{name!r} is not labelled by {axis} alone, so it is not a series.")
    headline = [name for name in fit.model.about.headline if name in series]
    predictions = [name for name in series if name not in fit._parameters]
    if not (chosen := given or headline or predictions or series):
        raise common.NotApplicable(f"No parameter or prediction is labelled by {axis}.")
    return tuple(chosen)


def peel_years(fit: Fit, peels: int, axis: str) -> list[Any]:
    """The last year of data in each peel."""
    common.require_count("peels", peels)
    years = data_years(fit, axis)
    if not years:
        raise common.NotApplicable(f"No observations are labelled by {axis}.")
    if len(years) < peels + 3:
        raise common.NotApplicable(
            f"{peels} peels need observations in {peels + 3} or more values of the {axis} axis; "
            f"the model has {len(years)}."
        )
    return years[-2 : -2 - peels : -1]


def data_years(fit: Fit, axis: str) -> list[Any]:
    """The years in which the likelihood has observations, in order."""
    model, objective = fit.model, fit._search.objective
    structure = objective.structure
    outputs = structure.program(_observations)(
        structure.parameters.join(fit.estimates), objective.inputs
    )
    counted = structure.points.split((np.asarray(outputs) != 0) & (objective.inputs.weights != 0))
    years: set[Any] = set()
    for name, axes in point_axes(model, structure).items():
        if name in model.likelihood and axis in axes:
            by_year = np.moveaxis(counted[name], list(axes).index(axis), 0)
            years.update(year for year, row in zip(axes[axis], by_year, strict=True) if row.any())
    return sorted(years)


def peeled(fit: Fit, last_year: Any, axis: str) -> Model:
    model = fit.model
    later = sorted({x for axes in model.axes.values() for x in axes.get(axis, ()) if x > last_year})
    if later:
        model = (model.about.peel(fit, later) if model.about.peel else model).mask(**{axis: later})
        try:
            unmasked_points(model, fit._search.objective.structure)
        except ModelError as error:
            raise common.NotApplicable(str(error)) from None
    return model


def _observations(structure: Any, x: Any, inputs: Any) -> Any:
    return structure.outputs(x, inputs).observations
