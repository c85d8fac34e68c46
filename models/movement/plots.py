"""Movement proportions, and recoveries beside those expected."""

from typing import Any

import numpy as np

import admbjax as aj

Z_95 = 1.959964


def proportions(fit: aj.Fit) -> Any:
    """Each area's share, with 95% intervals made on the logit scale."""
    name = "movement" if "movement" in fit.estimates else "proportion"
    *by, (axis, areas) = fit.model.axes[name].items()
    p, se = np.atleast_2d(fit.estimates[name], fit.se[name])
    with np.errstate(all="ignore"):
        odds = np.exp(Z_95 * se / (p * (1 - p)))
        low, high = p / (p + (1 - p) * odds), p / (p + (1 - p) / odds)
    figure, (panel,) = aj.plots.canvas(height=3.6)
    for i, label in enumerate(by[0][1] if by else [""]):
        x = np.arange(len(areas)) + 0.6 * (i - (len(p) - 1) / 2) / len(p)
        spread = np.abs([p[i] - low[i], high[i] - p[i]])
        panel.errorbar(x, p[i], spread, fmt="os^Dv"[i % 5], label=aj.plots.axis_title(label))
    if by:
        figure.legend(title=aj.plots.axis_title(by[0][0]), loc="outside right upper", frameon=False)
    _name_ticks(panel, areas)
    panel.set_xlabel("to area" if axis == "to" else axis)
    panel.set_ylabel(aj.plots.axis_title(name, fit.model.about.units))
    panel.set_ylim(bottom=0)
    return figure


def recoveries_by_place(fit: aj.Fit) -> Any:
    """Tags returned and expected, by year and by area or fishery."""
    axes, v = fit.model.axes["recoveries"], fit.values
    observed = np.asarray(v["recoveries"])
    expected = np.where(np.isnan(observed), 0.0, v["_expected"])
    observed, component = np.nan_to_num(observed), fit.model.likelihood["recoveries"]
    if not isinstance(component, aj.Poisson | aj.NegativeBinomial):
        # Conditional likelihoods predict only how a month's recoveries are shared out.
        gear = np.asarray(v["fishery_gear"])
        pools = 1 + 0 * gear @ gear.T if isinstance(component, aj.Multinomial) else gear @ gear.T
        expected *= observed @ pools / np.maximum(expected @ pools, 1e-300)
    figure, panels = aj.plots.canvas(2, height=2.6)
    for panel, axis in zip(panels, ("year", list(axes)[-1]), strict=True):
        others = tuple(i for i, each in enumerate(axes) if each != axis)
        x = np.array(axes[axis]) if axis == "year" else np.arange(len(axes[axis]))
        panel.bar(x, observed.sum(others), color=aj.plots.COLOURS[5], label="observed")
        panel.plot(x, expected.sum(others), "o", ms=4, color=aj.plots.COLOURS[1], label="expected")
        panel.set(xlabel=axis, ylabel="recoveries (tags)")
    panels[0].locator_params(axis="x", integer=True)
    _name_ticks(panels[1], axes[list(axes)[-1]])
    key = panels[0].get_legend_handles_labels()
    figure.legend(*key, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _name_ticks(panel: Any, labels: Any) -> None:
    slant = {"rotation": 30, "ha": "right"} if sum(len(str(x)) for x in labels) > 30 else {}
    panel.set_xticks(range(len(labels)), [aj.plots.literal(x) for x in labels], **slant)
