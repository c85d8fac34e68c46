"""Growth curves, weight at length and yield contours."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import admbjax as aj

from ..rows import choice
from .curves import length_at


def growth_curves(fit: aj.Fit) -> Any:
    """Each group's lengths and curve, beside the curve of the population."""
    axis, groups = next(iter(fit.model.axes["length"].items()))
    v, units = fit.estimates, fit.model.about.units
    ages, lengths = fit.model.data["age"], fit.model.data["length"]
    grid = np.linspace(ages[~np.isnan(lengths)].min(), ages.max(), 60)
    several = "group_linf" in v
    figure, panels = aj.plots.canvas(
        len(groups), 3, height=1.9 if several else 3.2, sharex=True, sharey=True
    )
    for i, (group, panel) in enumerate(zip(groups, panels, strict=True)):
        panel.plot(ages[i], lengths[i], ".", color=aj.plots.COLOURS[5], label="observed")
        population = length_at(grid, v["linf"], v["k"], v["t0"])
        panel.plot(grid, population, "--", color=aj.plots.COLOURS[1], label="population")
        if several:
            own = length_at(grid, *(v[f"group_{name}"][i] for name in ("linf", "k", "t0")))
            panel.plot(grid, own, color=aj.plots.COLOURS[0], label=aj.plots.axis_title(axis))
            panel.set_title(str(group), fontsize="medium")
    figure.supxlabel(aj.plots.axis_title("age", units), fontsize="medium")
    figure.supylabel(aj.plots.axis_title("length", units), fontsize="medium")
    key = panels[0].get_legend_handles_labels()
    figure.legend(*key, loc="outside upper center", ncols=3, frameon=False)
    return figure


def weight_curve(fit: aj.Fit) -> Any:
    lengths, units = fit.model.data["weighed_length"], fit.model.about.units
    grid = np.linspace(lengths.min(), lengths.max(), 60)
    figure, (panel,) = aj.plots.canvas()
    panel.plot(lengths, fit.model.data["weight"], ".", color=aj.plots.COLOURS[5])
    panel.plot(grid, np.exp(fit.estimates["alpha"]) * grid ** fit.estimates["beta"])
    panel.set_xlabel(aj.plots.axis_title("length", units))
    panel.set_ylabel(aj.plots.axis_title("weight", units))
    return figure


def plot_yield(result: aj.Fit | aj.Posterior, target: int | None = None) -> Any:
    """Contours of yield: a fit's estimate, or a posterior's median.

    With a `target` of 70, 80 or 90, the probability of that percentage of the greatest yield.
    """
    fit = result.fit if isinstance(result, aj.Posterior) else result
    (limits, fishing), units = yield_grid(fit).values(), fit.model.about.units
    title = aj.plots.axis_title("yield", units)
    if not isinstance(result, aj.Posterior):
        if target is not None:
            raise aj.ModelError("The probability of a target needs a posterior: aj.sample(fit).")
        surface = fit.estimates["yield"]
    elif target is None:
        surface, title = np.median(result.draws["yield"], axis=(0, 1)), f"median {title}"
    else:
        targets = fit.model.axes["reaches_target"]["target"]
        which = targets.index(choice("target", target, targets))
        surface = result.draws["reaches_target"][:, :, which].mean(axis=(0, 1))
        title = f"probability of {target}% of the greatest yield"
    figure, (panel,) = aj.plots.canvas(height=3.8)
    across = "conditional fishing mortality"
    if min(surface.shape) > 1:
        levels = 12 if target is None else np.linspace(0, 1, 11)
        bands = panel.contourf(fishing, limits, surface, levels, cmap="viridis")
        figure.colorbar(bands, label=title)
        panel.set(xlabel=across, ylabel=aj.plots.axis_title("length_limit", units), yticks=limits)
    else:  # a single row or column has no contours
        by_limit = len(limits) > 1
        panel.plot(limits if by_limit else fishing, surface.ravel(), "o-")
        panel.set_xlabel(aj.plots.axis_title("length_limit", units) if by_limit else across)
        panel.set_ylabel(title)
    return figure


def yield_grid(fit: aj.Fit) -> Mapping[str, tuple[float, ...]]:
    if not isinstance(fit, aj.Fit) or "yield" not in fit.model.axes:
        raise aj.ModelError("There is no yield here; fit growth.model to fish that have weights.")
    return fit.model.axes["yield"]
