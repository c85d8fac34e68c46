"""Leaving out one series of data at a time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.estimate.objective import objective_of
from admbjax.estimate.refits import Refits
from admbjax.estimate.result import Fit
from admbjax.fitted import final_weight
from admbjax.model.components.compositions import Composition
from admbjax.model.model import Model
from admbjax.plots.canvas import COLOURS, canvas, literal
from admbjax.plots.estimates import draw_series, show_every_line

if TYPE_CHECKING:
    import pandas as pd

LARGEST_SHIFT = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOut(common.Diagnostic):
    """`refits` has one fit for each of `series`."""

    refits: Refits
    series: tuple[str, ...]
    _fit: Fit
    _names: tuple[str, ...]

    def table(self) -> "pd.DataFrame":
        """Each element's estimate without each series, and its `shift` from the full fit's.

        The shift is in standard deviations of the difference, sqrt(se^2 - full se^2), so it is
        standard normal if the series agrees with the rest of the data.
        """
        import pandas as pd

        full, parts = self._fit.table(*self._names), []
        chosen = self._fit.estimates.positions(self._names)
        assert self.refits.se is not None
        for i, name in enumerate(self.series):
            estimate, se = (x.flat[i, chosen] for x in (self.refits.estimates, self.refits.se))
            # The floor keeps rounding from counting where a series says nothing of a quantity.
            sd = np.sqrt(np.maximum(se**2 - full["se"] ** 2, (0.5 * full["se"]) ** 2))
            shift = ((estimate - full["estimate"]) / sd).where((se > 0) & self.refits.converged[i])
            part = full[["name", "label"]].assign(converged=self.refits.converged[i])
            part.insert(0, "without", name)
            parts.append(part.assign(estimate=estimate, full=full["estimate"], shift=shift))
        return pd.concat(parts, ignore_index=True)

    @property
    def checks(self) -> tuple[common.Check, ...]:
        table, limit = self.table().dropna(subset="shift"), LARGEST_SHIFT
        shifts = (table["shift"] ** 2).groupby(table["without"], sort=False).mean() ** 0.5
        return common.failures("fits without a series", self.refits.converged), *(
            common.Check(f"without {k}: RMS shift in SD", x, f"under {limit:g}", x < limit)
            for k, x in shifts.items()
        )

    def plot(self) -> Any:
        names = self._names[:6]
        figure, panels = canvas(len(names), height=2.4)
        for name, axes in zip(names, panels, strict=True):
            x = draw_series(axes, self._fit, name, colour="black")
            for i in np.flatnonzero(self.refits.converged):
                style = {"color": COLOURS[i % 6], "ls": ("-", "--", ":")[i // 6 % 3], "lw": 1.2}
                values, label = self.refits.estimates[name][i], f"without {self.series[i]}"
                marker = "o" if x.size == 1 else ""
                axes.plot(x, np.ravel(values), marker=marker, label=literal(label), **style)
            show_every_line(axes)
        entries = panels[0].get_legend_handles_labels()
        figure.legend(
            *entries, loc="outside upper center", ncols=2, frameon=False, fontsize="small"
        )
        return figure


def leave_out(
    fit: Fit,
    series: Iterable[str] | Mapping[str, Iterable[str]] | None = None,
    *,
    names: Iterable[str] | None = None,
    progress: bool | None = None,
) -> LeaveOut:
    """Refit with no weight on each series in turn. Parameters that only it informs are held.

    series: likelihood components, or {title: components to drop together}. By default each of
        the model's `about.indices` and compositions, or else each component.
    """
    common.require_converged(fit, "leave_out")
    model = fit.model
    weighted = [name for name in model.likelihood if final_weight(model, name)]
    if len(weighted) < 2:
        raise common.NotApplicable("The likelihood has only one series.")
    if series is None:
        indices, kinds = model.about.indices, model.likelihood
        usual = [k for k in weighted if k in indices or isinstance(kinds[k], Composition)]
        series = usual if indices else weighted
    groups = series if isinstance(series, Mapping) else {k: [k] for k in common.as_names(series)}
    dropped = [common.known_components(group, model.likelihood) for group in groups.values()]
    chosen = common.followed(fit, names)
    refits = fit.refit_many([_without(fit, each) for each in dropped], se=True, progress=progress)
    return LeaveOut(refits, tuple(groups), fit, chosen)


def _without(fit: Fit, dropped: tuple[str, ...]) -> Model:
    model, layout = fit.model, fit._search.objective.structure.parameters
    rest = [name for name in model.likelihood if name not in dropped]
    idle = layout.split(_informed_by(fit, dropped) & ~_informed_by(fit, rest))
    held = {
        name: replace(
            declared,
            start=np.where(idle[name] | declared.sum_to_zero, fit.estimates[name], declared.start),
            phase=np.where(idle[name], -1, declared.phase),
        )
        for name, declared in model.parameters.items()
        if idle[name].any()
    }
    return model.with_parameters(**held).weight(**dict.fromkeys(dropped, 0.0))


def _informed_by(fit: Fit, components: Iterable[str]) -> np.ndarray:
    """Which elements these components depend on, judged a little away from the optimum."""
    model, structure = fit.model, fit._search.objective.structure
    others = {name: 0.0 for name in model.components if name not in components}
    # Without its constraint, a row of deviations has a slope for each of its elements.
    objective = objective_of(model.weight(**others), structure)
    objective = replace(
        objective, inputs=objective.inputs._replace(dependent=objective.phases == 0)
    )
    x, se = (structure.parameters.join(each) for each in (fit.estimates, fit.se))
    step = 0.01 * np.nan_to_num(se) * np.random.default_rng(0).normal(size=x.size)
    gradient = objective.value_and_gradient(np.clip(x + step, objective.lower, objective.upper))[1]
    return ~(np.abs(gradient) * np.where(se > 0, se, 1.0) < 1e-9)
