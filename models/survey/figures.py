"""Figures of a survey's fit and of its index."""

from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj


def plot_index(index: pd.DataFrame) -> Any:
    """The index with its 95% interval, beside the mean catch; a panel for each area."""
    areas = dict(list(index.groupby("area", sort=False)))
    figure, panels = aj.plots.canvas(len(areas), height=2.6, sharex=True)
    for (area, rows), axes in zip(areas.items(), panels, strict=True):
        line = _band(axes, rows["year"], rows["index"], rows["lower"], rows["upper"], 0)
        line.set_label("standardized, with 95% interval")
        axes.plot(rows["year"], rows["nominal"], "o", color=aj.plots.COLOURS[1], ms=4, label="mean")
        axes.set(title=aj.plots.literal(area), ylabel="index (catch per set)", ylim=(0, None))
    panels[0].legend(frameon=False)
    panels[-1].set_xlabel("year")
    return figure


def year_effects(fit: aj.Fit) -> Any:
    years, areas = fit.model.axes["year_effect"].values()
    figure, (axes,) = aj.plots.canvas()
    pairs = zip(fit.estimates["year_effect"].T, fit.se["year_effect"].T, strict=True)
    for k, (estimate, se) in enumerate(pairs):
        estimate = np.where(np.isnan(se) & fit.converged, np.nan, estimate)  # it has run off
        line = _band(axes, years, estimate, estimate - 1.96 * se, estimate + 1.96 * se, k)
        line.set_label(aj.plots.literal(areas[k]))
    axes.set(xlabel="year", ylabel=aj.plots.axis_title("year_effect", fit.model.about.units))
    axes.legend(frameon=False)
    return figure


def group_effects(fit: aj.Fit) -> Any:
    """Each term's effects against normal quantiles."""
    from scipy.special import ndtri

    terms = fit.model.axes["variance"]["term"]
    figure, panels = aj.plots.canvas(len(terms), 2, height=2.4)
    for k, (term, axes) in enumerate(zip(terms, panels, strict=True)):
        effects = np.sort(fit.estimates["effect"][fit.model.data["term"] == k])
        axes.plot(ndtri((np.arange(effects.size) + 0.5) / effects.size), effects, "o", ms=2.5)
        axes.set(title=aj.plots.literal(f"{term}: sd {fit.estimates['sd'][k]:.2f}"))
        axes.set_xlabel("normal quantile")
        axes.set_ylabel(aj.plots.axis_title("effect", fit.model.about.units))
    return figure


def _band(axes: Any, years: Any, centre: Any, low: Any, high: Any, k: int) -> Any:
    colour = aj.plots.COLOURS[k % len(aj.plots.COLOURS)]
    axes.fill_between(years, low, high, color=colour, alpha=0.18, lw=0)
    if np.asarray(years).dtype.kind in "if":
        axes.locator_params(axis="x", integer=True)
    return axes.plot(years, centre, ".-", color=colour)[0]
