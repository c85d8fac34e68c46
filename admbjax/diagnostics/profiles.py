"""Likelihood profiles of parameters and of derived quantities."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.diagnostics.holding import Held, Holder
from admbjax.errors import ConvergenceWarning, ModelError
from admbjax.estimate.result import Fit
from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal
from admbjax.runtime import progress_bar

if TYPE_CHECKING:
    import pandas as pd

LOWER_OPTIMUM = 1e-3
SIDES = (-1, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Profile(common.Diagnostic):
    """The least objective at each value of one quantity."""

    name: str
    estimate: float
    _holder: Holder
    _points: Sequence[Held]

    def table(self) -> "pd.DataFrame":
        """A row for each `value`: the `change` in the objective, then in each component."""
        import pandas as pd

        points = sorted(self._points, key=lambda point: point.value)
        table = pd.DataFrame([p[:3] for p in points], columns=["value", "change", "converged"])
        parts = pd.DataFrame([point.components for point in points])
        parts = parts.rename(columns={name: f"{name} (component)" for name in table.columns})
        return pd.concat([table, parts], axis=1)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Where the objective has risen by half the chi-square quantile: 1.92 for 95%.

        An end is found by further refits. It is the parameter's bound, or infinite, if the
        objective never rises that far, and NaN if the fits near it fail.
        """
        if not 0 < level < 1:
            raise ModelError(f"level is {level}; it must be between 0 and 1, such as 0.95.")
        root = NormalDist().inv_cdf((1 + level) / 2)
        low, high = (_crossing(self._holder, list(self._points), side, root) for side in SIDES)
        return low, high

    @property
    def checks(self) -> tuple[common.Check, ...]:
        converged = np.array([point.converged for point in self._points])
        gain, name = _gain(self._points), f"profile of {self.name}"
        lower = common.Check(
            f"{name}: fall below the fit", gain, "under 0.001", gain < LOWER_OPTIMUM
        )
        return lower, common.failures(f"{name}: points", converged, allowed=0.1)

    def plot(self) -> Any:
        table = self.table()
        good, bad = table[table["converged"]], table[~table["converged"]]
        figure, (axes,) = canvas(height=3.6)
        spans = good.iloc[:, 3:].max() - good.iloc[:, 3:].min()
        largest = spans.sort_values(ascending=False).index[:6] if len(spans) > 1 else []
        for colour, name in zip(COLOURS, largest, strict=False):
            axes.plot(good["value"], good[name], color=colour, lw=1.2, label=literal(name))
        axes.plot(good["value"], good["change"], "k.-", lw=2, label="total")
        if len(bad):
            axes.plot(bad["value"], np.zeros(len(bad)), "x", color="0.4", label="failed")
        axes.axhline(1.92, color="0.5", ls="--", lw=0.8, label="95% limit")
        unit = self._holder.fit.model.about.units.get(self.name.partition("[")[0])
        axes.set(xlabel=axis_title(self.name, unit), ylabel="change in objective")
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
        return figure


def profile(
    fit: Fit,
    name: str,
    values: Sequence[float] | None = None,
    *,
    points: int = 20,
    progress: bool | None = None,
) -> Profile:
    """Hold one quantity at a range of values, and refit everything else at each.

    name: a parameter or a prediction; one element of an array is "name[label]".
    values: where to hold it. By default about `points` of them reach a rise of 4.5 on each side.
    """
    return profiles(fit, [name], values, points, progress)[0]


def profiles(
    fit: Fit,
    names: Sequence[str],
    values: Sequence[float] | None,
    points: int,
    progress: bool | None,
) -> list[Profile]:
    """Several profiles, whose derived quantities share one compiled program."""
    common.require_converged(fit, "profile")
    common.require_count("points", points, 6)
    results = []
    for name in names:
        holder = Holder(fit, name, names)
        if values is None:
            found = _walk_outwards(holder, points, progress)
        else:
            found = holder.hold(np.ravel(values), progress)
        if (gain := _gain(found)) >= LOWER_OPTIMUM:
            best = min((p for p in found if p.converged), key=lambda point: point.change)
            message = (
                f"The fit is not the best optimum: the objective is {gain:.3g} lower where {name} "
                f"is {best.value:.6g}. Fit again from there."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        results.append(Profile(name, holder.centre.value, holder, [holder.centre, *found]))
    return results


def _walk_outwards(holder: Holder, points: int, progress: bool | None) -> list[Held]:
    """Three rounds that aim at 1, 2 and 3 standard errors, as the last round measured them."""
    found: list[Held] = []
    counts = [len(part) for part in np.array_split(range(points // 2), 3)]
    with progress_bar(2 * sum(counts), "profile", progress) as bar:
        for root, count in enumerate(counts, 1):
            targets: list[float] = []
            for side in SIDES:
                path = _path(holder, found, side)
                edge, aim = path[-1].value, _extrapolate(holder, path, side, root)
                if aim != edge:
                    targets += np.linspace(edge, aim, count + 1)[1:].tolist()
            found += holder.hold(targets, False)
            bar.update(2 * count)
    return found


def _path(holder: Holder, points: Sequence[Held], side: int) -> list[Held]:
    """The centre, then the good points on one side, going outwards."""
    centre = holder.centre
    beyond = [p for p in points if p.converged and side * (p.value - centre.value) > 0]
    return [centre, *sorted(beyond, key=lambda point: side * point.value)]


def _extrapolate(holder: Holder, path: Sequence[Held], side: int, root: float) -> float:
    """Where sqrt(2 x change), which is nearly a straight line, should reach `root`."""
    edge = path[-1]
    reach = max(abs(edge.value - holder.centre.value), holder.scale)
    step = holder.scale
    if len(path) > 1:
        slope = (edge.root - path[-2].root) / max(abs(edge.value - path[-2].value), 1e-300)
        step = max(root - edge.root, 0.2) / slope if slope > 0 else np.inf
    return float(np.clip(edge.value + side * min(step, 4 * reach), *holder.bounds))


def _crossing(holder: Holder, points: list[Held], side: int, root: float) -> float:
    bound, failures, shortfall = holder.bounds[side > 0], 0, 0.0
    for _ in range(25):
        path = _path(holder, points, side)
        beyond = next((i for i, point in enumerate(path) if point.root >= root), None)
        if beyond is not None:
            inner, outer = path[beyond - 1], path[beyond]
            nearest = sorted(path, key=lambda point: abs(point.root - root))[:2]
            target = _secant(nearest[0], nearest[1], root)
            if not side * inner.value <= side * target <= side * outer.value:
                target = _secant(inner, outer, root)
            if abs(nearest[0].root - root) < 1e-4:
                return target
        elif path[-1].value == bound or abs(path[-1].value - path[0].value) > 1e6 * holder.scale:
            return bound
        else:
            inner, target = path[-1], _extrapolate(holder, path, side, root + 0.1)
        # After a failure, come back part of the way.
        aim = inner.value + (target + shortfall - inner.value) / 2**failures
        (new,) = holder.hold([aim], False)
        points.append(new)
        shortfall = aim - new.value  # a penalty leaves a prediction short of its aim
        if (failures := 0 if new.converged else failures + 1) > 3:
            break
    return np.nan


def _secant(a: Held, b: Held, root: float) -> float:
    share = (root - a.root) / (b.root - a.root) if a.root != b.root else 0.5
    return float(a.value + share * (b.value - a.value))


def _gain(points: Sequence[Held]) -> float:
    return max([0.0, *(-point.change for point in points if point.converged)])
