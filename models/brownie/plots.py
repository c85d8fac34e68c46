"""The rates by year, and the residuals of the returns."""

from typing import Any

import numpy as np

import admbjax as aj

from .likelihood import RETURNS
from .young import YOUNG

AREA = 14.0
"""Of the circle for a residual of 1, in square points."""


def rates(fit: aj.Fit) -> Any:
    """Survival and recovery with 95% intervals."""
    years = fit.model.axes["recoveries"]["year"]
    figure, panels = aj.plots.canvas(2, height=2.2, sharex=True)
    for panel, rate in zip(panels, ("survival", "recovery"), strict=True):
        for name, label in ((rate, "adults"), (f"young_{rate}", "young")):
            if name in fit.estimates:
                own = fit.model.axes.get(name, {"year": years})["year"]
                x, y, se = np.broadcast_arrays(own, fit.estimates[name], fit.se[name])
                (line,) = panel.plot(x, y, ".-", label=label)
                low, high = np.clip([y - 1.96 * se, y + 1.96 * se], 0, 1)
                panel.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        panel.set_ylabel(aj.plots.axis_title(rate, fit.model.about.units))
        panel.set_ylim(bottom=0)
    panels[1].set_xlabel("year")
    panels[1].locator_params(axis="x", integer=True)
    if "young_survival" in fit.estimates:
        panels[0].legend(frameon=False, ncols=2)
    return figure


def return_residuals(fit: aj.Fit) -> Any:
    """Pearson residuals by release and recovery year, as circles of proportional area."""
    v, axes = fit.values, fit.model.axes["recoveries"]
    ages = {"adults": RETURNS, "young": YOUNG} if YOUNG.observed in v else {"": RETURNS}
    year, release = np.meshgrid(axes["year"], axes["release"])
    figure, panels = aj.plots.canvas(len(ages), height=4.4 / len(ages) ** 0.7, sharex=True)
    area = AREA * min(4.0, (30 / len(axes["year"])) ** 2)
    for panel, (title, returns) in zip(panels, ages.items(), strict=True):
        residuals = np.asarray(returns.residuals(v))
        for colour, sign in zip(aj.plots.COLOURS, (1, -1), strict=False):
            at = sign * residuals > 0
            sizes = area * np.abs(residuals[at])
            panel.scatter(year[at], release[at], sizes, colour, alpha=0.6, linewidths=0)
        panel.set(ylabel="release year", title=title)
        panel.locator_params(integer=True)
        panel.margins(0.06)
        panel.invert_yaxis()
    for size in (2, 1, -1, -2):
        colour = aj.plots.COLOURS[size < 0]
        panels[0].scatter([], [], area * abs(size), colour, alpha=0.6, lw=0, label=f"{size:+d}")
    panels[0].legend(title="Pearson residual", loc="lower left", frameon=False, ncols=2)
    panels[-1].set_xlabel("recovery year")
    return figure
