"""The figures that belong to catch-at-age: each a function of a fit."""

from typing import Any

import numpy as np

import admbjax as aj

from .description import assessed_years, conditions, population_of
from .reference import point_values


def selectivity_plot(fit: aj.Fit) -> Any:
    """Each fleet's and survey's selectivity: with its 95% interval, or coloured by year."""
    from matplotlib import cm, colors, ticker

    population, years = population_of(fit.model), _years(fit)
    sources, ages = population.stock.sources, np.array(population.ages)
    figure, panels = aj.plots.canvas(len(sources), 3 if len(sources) > 4 else 2, height=2.0)
    shades, changing = cm.ScalarMappable(colors.Normalize(years[0], years[-1]), "viridis"), False
    for source, axes in zip(sources, panels, strict=True):
        young, old = source.ages or ages[[0, -1]]
        seen = (ages >= young) & (ages <= old)
        name = f"{source.name}_selectivity"
        values, se = fit.estimates[name][..., seen], np.nan_to_num(fit.se[name][..., seen])
        if values.ndim == 1:
            factor = np.exp(np.minimum(1.96 * se / np.maximum(values, 1e-12), 3))
            axes.fill_between(ages[seen], values / factor, values * factor, alpha=0.25, lw=0)
            axes.plot(ages[seen], values, marker=".")
        else:
            changing = True
            for year, row in zip(years, values[assessed_years(fit.model)], strict=True):
                axes.plot(ages[seen], row, color=shades.to_rgba(year), lw=1)
        axes.set(xlabel="age", ylabel="selectivity", ylim=(0, None))
        axes.set_title(aj.plots.literal(source.name), fontsize="medium")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    if changing:
        whole = ticker.MaxNLocator(integer=True)
        figure.colorbar(shades, ax=panels, label="year", ticks=whole, shrink=0.6)
    return figure


def stock_recruit_plot(fit: aj.Fit) -> Any:
    """Recruits against their parents, and the curve or the geometric mean."""
    population, kept, years = population_of(fit.model), assessed_years(fit.model), _years(fit)
    count, units = max(len(years) - population.lag, 0), fit.model.about.units
    parents = fit.estimates[population.on][kept][:count]
    recruits = fit.estimates["recruitment"][kept][population.lag :]
    figure, (axes,) = aj.plots.canvas(height=3.8)
    c = conditions(fit.model, fit.estimates)
    grid = np.linspace(1e-6, 1.05, 200) * fit.estimates[population.on][kept].max()
    title = "geometric mean" if population.curve is None else "fitted median"
    axes.plot(grid, c.curve(grid, c.alpha, c.beta), color=aj.plots.COLOURS[1], label=title)
    _dots(figure, axes, parents, recruits, years[:count], "year class")
    axes.set(xlim=(0, None), ylim=(0, None), xlabel=aj.plots.axis_title(population.on, units))
    axes.set_ylabel(aj.plots.axis_title("recruitment", units))
    axes.legend(frameon=False)
    return figure


def kobe_plot(fit: aj.Fit) -> Any:
    """F and spawning biomass over their values at MSY, or at 40% SPR without a curve."""
    points, kept, years = point_values(fit), assessed_years(fit.model), _years(fit)
    curved = fit.estimates.get("recruitment_beta", 0) > 0 and np.isfinite(points["f_msy"])
    key, title = ("msy", "MSY") if curved else ("spr", "40% SPR")
    b = fit.estimates["spawning_biomass"][kept] / points[f"b_{key}"]
    f = fit.estimates["mean_f"][kept] / points[f"f_{key}"]
    figure, (axes,) = aj.plots.canvas(height=4.2)
    right, top = (1.08 * np.max(x[np.isfinite(x)], initial=1.5) for x in (b, f))
    good, bad, mixed = aj.plots.COLOURS[2], aj.plots.COLOURS[1], aj.plots.COLOURS[3]
    for x, below, above in (((0, 1), mixed, bad), ((1, right), good, mixed)):
        axes.fill_between(x, 0, 1, color=below, alpha=0.12 if below == mixed else 0.3, lw=0)
        axes.fill_between(x, 1, top, color=above, alpha=0.12 if above == mixed else 0.3, lw=0)
    axes.plot(b, f, color="0.4", lw=0.7, zorder=1)
    _dots(figure, axes, b, f, years, "year")
    for i in (0, -1):
        axes.annotate(str(years[i]), (b[i], f[i]), xytext=(4, 4), textcoords="offset points")
    axes.set(xlim=(0, right), ylim=(0, top), ylabel=f"mean F / that at {title}")
    axes.set_xlabel(f"spawning biomass / that at {title}")
    return figure


def _years(fit: aj.Fit) -> np.ndarray:
    return np.array(fit.model.axes["weight"]["year"])[assessed_years(fit.model)]


def _dots(figure: Any, axes: Any, x: Any, y: Any, years: Any, title: str) -> None:
    from matplotlib import ticker

    dots = axes.scatter(x, y, c=years, cmap="viridis", s=22, zorder=2)
    figure.colorbar(dots, ax=axes, label=title, ticks=ticker.MaxNLocator(integer=True))


PLOTS = {
    "Selectivity": selectivity_plot,
    "Stock and recruitment": stock_recruit_plot,
    "Stock status": kobe_plot,
}
