"""Observations beside what the fit expects, and their residuals."""

from typing import Any

import numpy as np

from admbjax.errors import ModelError, suggest
from admbjax.estimate.result import Fit
from admbjax.fitted import Fitted, fitted
from admbjax.model.axes import labels
from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal
from admbjax.plots.estimates import positions_along

ROWS_SHOWN = 60
RECORDS = {"observation", "row"}
"""Axes whose order means nothing."""


def observed(fit: Fit, *components: str) -> Any:
    """Observed against fitted, a panel for each likelihood component; by default all.

    A series shows with the band that should hold 95% of observations, a composition as its mean
    over all rows, and anything else as a scatter.
    """
    parts = _chosen(fit, components, lambda each: np.isfinite(each.expected).any())
    figure, panels = canvas(len(parts), 2, height=2.5 if len(parts) > 1 else 3.2)
    for each, axes in zip(parts, panels, strict=True):
        source = getattr(each.component, "observed", None)
        unit = fit.model.about.units.get(source) if isinstance(source, str) else None
        if each.is_composition:
            rows = tuple(range(each.observed.ndim - 1))
            totals = [np.nansum(x, axis=rows) for x in (each.observed, each.expected)]
            _draw_shares(axes, each, *totals)
            axes.set_ylabel("share, all rows")
        elif each.observed.ndim == 1 and not RECORDS & each.axes.keys():
            _draw_series(axes, each)
            axes.set_ylabel(axis_title("observed", unit))
        else:
            axes.plot(
                each.expected.ravel(), each.observed.ravel(), "o", color="black", ms=2.5, alpha=0.5
            )
            axes.axline((np.nanmean(each.expected),) * 2, slope=1, color=COLOURS[0])
            axes.set(xlabel=axis_title("fitted", unit), ylabel=axis_title("observed", unit))
        axes.set_title(axis_title(each.name), fontsize="medium", loc="left")
    figure.suptitle("observed (black or grey) and fitted (blue)", fontsize="medium")
    return figure


def compositions(fit: Fit, component: str) -> Any:
    """Observed shares as bars and fitted ones as a line, for each of the last 60 rows."""
    (each,) = _chosen(fit, (component,), lambda each: each.is_composition)
    width, (*leading, (across, _)) = each.observed.shape[-1], each.axes.items()
    seen, expected = each.observed.reshape(-1, width), each.expected.reshape(-1, width)
    titles = labels(each.observed.shape[:-1], dict(leading))
    rows = np.flatnonzero(np.isfinite(seen).any(axis=1))[-ROWS_SHOWN:]
    # One plot with a cell for each row draws far faster than a grid of plots.
    columns = min(5, max(len(rows), 1))
    lines = -(-len(rows) // columns) or 1
    figure, (axes,) = canvas(height=0.6 + 0.62 * lines)
    shares = [x[rows] / np.nansum(x[rows], axis=1, keepdims=True) for x in (seen, expected)]
    top, span = 1.25 * np.nanmax(shares, initial=0.01), width + 1.5
    for cell, row in enumerate(rows):
        x, base = cell // lines * span + np.arange(width), -(cell % lines) * top
        edges = np.append(x, x[-1] + 1) - 0.5
        axes.stairs(
            base + np.nan_to_num(shares[0][cell]), edges, baseline=base, fill=True, color="0.72"
        )
        axes.plot(x, base + shares[1][cell], color=COLOURS[0], lw=1.1)
        axes.text(
            x[-1] + 0.5, base + 0.62 * top, literal(titles[row]), ha="right", fontsize="x-small"
        )
    marked, along = np.arange(0, width, -(-width // 4)), each.axes[across]
    ticks = [column * span + i for column in range(columns) for i in marked]
    axes.set_xticks(ticks, [literal(along[i]) for i in marked] * columns, fontsize="x-small")
    step = float(f"{top / 2:.1g}")
    heights = [-line * top + y for line in range(lines) for y in (0, step)]
    axes.set_yticks(heights, ["0", f"{step:g}"] * lines, fontsize="x-small")
    axes.set(xlabel=literal(across), ylabel="share", ylim=(-(lines - 0.9) * top, top))
    axes.set_title(
        f"{axis_title(each.name)}: observed (grey) and fitted", fontsize="medium", loc="left"
    )
    return figure


def draw_residuals(axes: Any, each: Fitted, z: np.ndarray) -> None:
    named = [(name, along) for name, along in each.axes.items() if len(along) > 1]
    z, scattered = np.squeeze(z), len(named) > 2 or bool(RECORDS & each.axes.keys())
    if (scattered := scattered and np.isfinite(each.expected).any()) or z.ndim < 2:
        if scattered:
            x = each.expected.ravel()
            axes.set_xlabel("fitted")
        else:
            x = positions_along(axes, z.shape, dict(named))
        if z.size <= 200 and not scattered:
            axes.vlines(x, 0, z.ravel(), color="0.75", lw=1)
        axes.plot(x, z.ravel(), "o", ms=3.5 if z.size <= 200 else 1.5)
        for level in (-2, 0, 2):
            axes.axhline(level, color="0.5", lw=0.7, ls=":" if level else "-")
        axes.set_ylabel("residual")
        return
    x = positions_along(axes, z.shape[:-1], dict(named[:-1]))
    y = positions_along(axes, z.shape[-1:], dict(named[-1:]), side="y")
    x, y, z = np.repeat(x, y.size), np.tile(y, x.size), z.ravel()
    area = float(np.clip(6000 / z.size, 3, 22))
    for sign, style in ((1, {"color": COLOURS[0]}), (-1, {"ec": COLOURS[1], "fc": "none"})):
        chosen = sign * z > 0
        axes.scatter(x[chosen], y[chosen], area * np.abs(z[chosen]), alpha=0.75, lw=0.8, **style)
        axes.scatter([], [], 2 * area, label=f"{2 * sign:+d}", lw=0.8, **style)
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False, fontsize="small"
    )


def _chosen(fit: Fit, names: tuple[str, ...], suits: Any) -> list[Fitted]:
    parts = {name: each for name, each in fitted(fit).items() if suits(each)}
    for name in names:
        if name not in parts:
            raise ModelError(
                f"{name!r} is no component that this plot shows. {suggest(name, parts)}"
            )
    if not parts:
        raise ModelError("No likelihood component says what it expects; the built-in ones do.")
    return [parts[name] for name in names or parts]


def _draw_series(axes: Any, each: Fitted) -> None:
    x, seen = positions_along(axes, each.observed.shape, each.axes), np.isfinite(each.expected)
    if (distribution := each.distribution()) is not None:
        low, high = (np.broadcast_to(distribution.ppf(q), x.shape) for q in (0.025, 0.975))
        axes.fill_between(x[seen], low[seen], high[seen], color=COLOURS[0], alpha=0.18, lw=0)
    axes.plot(x[seen], each.expected[seen], color=COLOURS[0])
    axes.plot(x, each.observed, "o", color="black", ms=2.5)


def _draw_shares(axes: Any, each: Fitted, seen: np.ndarray, expected: np.ndarray) -> None:
    x = positions_along(axes, seen.shape, dict(list(each.axes.items())[-1:]))
    axes.bar(x, seen / seen.sum(), width=0.8 * np.diff(x).min(), color="0.72")
    axes.plot(x, expected / expected.sum(), "o-", color=COLOURS[0], ms=3)
