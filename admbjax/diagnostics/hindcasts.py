"""Hindcasting: how well each peel predicts the next year's indices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.diagnostics.peels import data_years, peel_years, peeled
from admbjax.estimate.result import Fit
from admbjax.fitted import Fitted, fitted
from admbjax.model.axes import labels, masked
from admbjax.model.components.continuous import LogNormal
from admbjax.model.model import Model
from admbjax.plots.canvas import COLOURS, canvas, literal

if TYPE_CHECKING:
    import pandas as pd

RECENT = 5
COLUMNS = ("component", "label", "year", "converged", "observed", "predicted", "previous")


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(common.Diagnostic):
    _rows: Sequence[tuple[Any, ...]]
    _converged: np.ndarray

    @property
    def mase(self) -> dict[str, float]:
        """Mean absolute log error, over that of repeating the previous observation."""
        table = self.table().query("converged")
        errors = np.log(table[["predicted", "previous"]].div(table["observed"], axis=0)).abs()
        means = errors.groupby(table["component"], sort=False).mean()
        return dict(means["predicted"] / means["previous"])

    def table(self) -> "pd.DataFrame":
        """A row for each observation that was predicted a year ahead."""
        import pandas as pd

        return pd.DataFrame(self._rows, columns=COLUMNS).astype({"converged": bool})

    @property
    def checks(self) -> tuple[common.Check, ...]:
        skill = [
            common.Check(f"{k}: hindcast MASE", x, "under 1", x < 1) for k, x in self.mase.items()
        ]
        return common.failures("hindcasts", self._converged), *skill

    def plot(self) -> Any:
        table, mase = self.table().query("converged"), self.mase
        figure, panels = canvas(max(len(mase), 1), 2, height=2.4)
        for (name, score), axes in zip(mase.items(), panels, strict=False):
            rows = table[table["component"] == name]
            year = rows["year"]
            axes.vlines(year, rows["observed"], rows["predicted"], color="0.7", lw=1)
            axes.plot(year, rows["observed"], "o", color="black", ms=4, label="observed")
            axes.plot(year, rows["predicted"], "D", color=COLOURS[0], ms=4, label="predicted")
            axes.plot(year, rows["previous"], "_", color=COLOURS[1], ms=9, label="previous")
            axes.set(xlabel="year", ylabel=literal(name), xticks=year.unique())
            axes.set_title(f"MASE {score:.2f}", fontsize="medium", loc="left")
        entries = panels[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside upper center", ncols=3, frameon=False)
        return figure


def hindcast(
    fit: Fit,
    peels: int = 5,
    *,
    components: Iterable[str] | None = None,
    axis: str = "year",
    progress: bool | None = None,
) -> Hindcast:
    """Predict each of the last years' indices from the data before that year.

    In the year ahead, a parameter that has a prior takes the value that the prior expects, and
    any other its mean over the five years before.
    components: by default the model's `about.indices`, or else its lognormal series.
    """
    common.require_converged(fit, "hindcast")
    last_years, years = peel_years(fit, peels, axis), data_years(fit, axis)
    full = _indices(fit, components, axis)
    refits = fit.refit_many([peeled(fit, year, axis) for year in last_years], progress=progress)
    usable = np.flatnonzero(refits.converged).tolist()
    ahead = {i: years[years.index(last_years[i]) + 1] for i in usable}
    models = {
        i: _forecast(fit, common.replicate(refits, i), last_years[i], ahead[i], axis)
        for i in usable
    }
    forecasts = fit.refit_many(models.values(), progress=False)
    converged, rows = refits.converged.copy(), []
    converged[usable] = forecasts.converged
    for j, i in enumerate(usable):
        model = models[i].weight(**fit.model.weights)
        predicted = fitted(fit, common.replicate(forecasts, j), model)
        for name, each in full.items():
            for row in _compare(each, predicted[name], ahead[i], axis):
                rows.append((name, row[0], ahead[i], converged[i], *row[1:]))
    if converged.all() and not rows:
        raise common.NotApplicable("No index has observations in the last years.")
    return Hindcast(rows, converged)


def _indices(fit: Fit, components: Iterable[str] | None, axis: str) -> dict[str, Fitted]:
    series = {k: x for k, x in fitted(fit).items() if axis in x.axes and not x.is_composition}
    declared = [name for name in fit.model.about.indices if name in series]
    lognormal = [name for name, each in series.items() if isinstance(each.component, LogNormal)]
    if not (names := common.known_components(components or declared or lognormal, series)):
        raise common.NotApplicable(f"The model has no index by {axis}; name one with components=.")
    return {name: series[name] for name in names}


def _forecast(fit: Fit, peel: dict[str, np.ndarray], last: Any, year: Any, axis: str) -> Model:
    """The model that carries a peel's estimates on to `year`, using no observations."""
    model, parameters = peeled(fit, last, axis), {}
    later = {str(x) for axes in model.axes.values() for x in axes.get(axis, ()) if x > year}
    model = model._with(masks={**model.masks, axis: fit.model.masks.get(axis, frozenset()) | later})
    observed = [getattr(prior, "observed", None) for prior in model.priors.values()]
    for name, declared in model.parameters.items():
        start, phase, axes = (
            peel[name].copy(),
            np.full(peel[name].shape, -1),
            model.axes.get(name, {}),
        )
        if axis in axes:
            new = masked(axes, {axis: frozenset(str(x) for x in axes[axis] if last < x <= year)})
            before = [i for i, x in enumerate(axes[axis]) if x <= last][-RECENT:]
            position = list(axes).index(axis)
            if any(isinstance(x, str) and x == name for x in observed) or declared.random:
                phase[new & (declared.phase > 0)] = 1
            elif before and not declared.sum_to_zero:
                recent = np.take(start, before, position).mean(position, keepdims=True)
                start = np.where(new & (declared.phase > 0), recent, start)
        parameters[name] = replace(declared, start=np.clip(start, *declared.bounds), phase=phase)
    return model.with_parameters(**parameters).weight(**dict.fromkeys(model.likelihood, 0.0))


def _compare(full: Fitted, predicted: Fitted, year: Any, axis: str) -> Iterable[tuple[Any, ...]]:
    """(Label, observed, predicted, the previous observation) for each series of one index."""
    if year not in full.axes[axis]:
        return
    position, at = list(full.axes).index(axis), full.axes[axis].index(year)
    observed, expected = (np.moveaxis(x, position, -1) for x in (full.observed, predicted.expected))
    others = {name: along for name, along in full.axes.items() if name != axis}
    for label, index in zip(
        labels(observed.shape[:-1], others), np.ndindex(observed.shape[:-1]), strict=True
    ):
        earlier = observed[index][:at][observed[index][:at] > 0]
        if observed[index][at] > 0 and earlier.size:
            yield label, observed[index][at], expected[index][at], earlier[-1]
