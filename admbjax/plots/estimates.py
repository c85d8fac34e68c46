"""Estimates with their intervals."""

from typing import Any

import numpy as np

from admbjax.estimate.result import Fit
from admbjax.model.about import About
from admbjax.model.axes import Axes, labels
from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal
from admbjax.posterior.result import Posterior

Z = 1.959963984540054


def series(result: Fit | Posterior, *names: str) -> Any:
    """Parameters or predictions along their axis, a panel each; by default the headline ones.

    A fit shows 95% intervals, on the log scale for a quantity that is positive throughout. A
    posterior shows medians and 95% central intervals. An array with two axes shows as lines.
    """
    fit = result.fit if isinstance(result, Posterior) else result
    names = names or about_of(fit).headline or fit._parameters
    figure, panels = canvas(len(names), 1 if len(names) < 4 else 2, height=2.5)
    for name, axes in zip(names, panels, strict=True):
        shape, own = np.shape(fit.estimates[name]), fit._axes.get(name)
        if len(shape) == 2 and min(shape) > 1:
            _draw_lines(axes, _interval(result, name).reshape(3, *shape), own)
            axes.set_ylabel(axis_title(name, about_of(fit).units))
        else:
            draw_series(axes, result, name)
    return figure


def about_of(fit: Fit) -> About:
    """A loaded fit has no model, and carries this itself."""
    return getattr(fit, "about", None) or fit.model.about


def draw_series(axes: Any, result: Fit | Posterior, name: str, colour: str = COLOURS[0]) -> Any:
    """Draw one quantity, and return its elements' positions."""
    fit = result.fit if isinstance(result, Posterior) else result
    shape, own = np.shape(fit.estimates[name]), fit._axes.get(name)
    x, (low, centre, high) = positions_along(axes, shape, own), _interval(result, name)
    if _is_numeric(shape, own) and x.size > 2:
        axes.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)
        axes.plot(x, centre, color=colour)
    else:
        axes.vlines(x, low, high, color=colour, alpha=0.6)
        axes.plot(x, centre, "o", color=colour, ms=4 if x.size < 60 else 1.5)
    if np.all(centre > 0):
        # One very wide interval must not flatten the rest.
        axes.set_ylim(0, min(axes.get_ylim()[1], 3 * centre.max()))
    axes.set_ylabel(axis_title(name, about_of(fit).units))
    return x


def show_every_line(axes: Any) -> None:
    """Raise the top that `draw_series` set, where lines drawn since then pass it."""
    highest = max(np.nanmax(line.get_ydata(), initial=-np.inf) for line in axes.lines)
    axes.set_ylim(top=max(axes.get_ylim()[1], highest + 0.05 * abs(highest)))


def positions_along(axes: Any, shape: tuple[int, ...], own: Axes | None, side: str = "x") -> Any:
    """Each element's place along a plot's axis, which gets its title and ticks."""
    axis = getattr(axes, f"{side}axis")
    axis.set_label_text(literal(", ".join(own) if own else "element" if shape else ""))
    if own and _is_numeric(shape, own):
        (along,) = own.values()
        axis.get_major_locator().set_params(integer=all(isinstance(x, int) for x in along))
        return np.array(along, float)
    names = labels(shape, own)
    every = -(-len(names) // 12) or 1
    slanted = side == "x" and sum(map(len, names[::every])) > 30
    style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axis.set_ticks(range(0, len(names), every), map(literal, names[::every]), **style)
    return np.arange(len(names), dtype=float)


def shades(count: int) -> Any:
    """Colours in a sequence, from dark to light."""
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0.05, 0.85, count))


def _is_numeric(shape: tuple[int, ...], own: Axes | None) -> bool:
    if not own or len(shape) != 1:
        return False
    (along,) = own.values()
    return all(isinstance(x, int | float) for x in along) and bool(np.all(np.diff(along) > 0))


def _interval(result: Fit | Posterior, name: str) -> np.ndarray:
    """(Low, centre, high), each flat."""
    if isinstance(result, Posterior):
        draws = result.draws[name]
        return np.quantile(draws.reshape(*draws.shape[:2], -1), [0.025, 0.5, 0.975], axis=(0, 1))
    estimate, se = np.ravel(result.estimates[name]), np.ravel(result.se[name])
    z = np.array([[-Z], [0], [Z]])
    if np.all(estimate > 0) and np.all(np.nan_to_num(se) < 2 * estimate):
        ends = estimate * np.exp(z * se / estimate)
    else:
        ends = estimate + z * se
    ends[1] = estimate
    return ends


def _draw_lines(axes: Any, interval: np.ndarray, own: Axes | None) -> None:
    """A line along the longer axis for each label of the other, with bands if they are few."""
    rows, columns = (tuple(range(length)) for length in interval.shape[1:])
    named = list((own or {"row": rows, "column": columns}).items())
    if len(rows) < len(columns):
        interval, named = interval.transpose(0, 2, 1), named[::-1]
    (low, values, high), ((across, along), (title, lines)) = interval, named
    x = positions_along(axes, values.shape[:1], {across: tuple(along)})
    colours = COLOURS if len(lines) <= 6 else shades(len(lines))
    every = -(-len(lines) // 6)
    for i, label in enumerate(lines):
        shown = literal(label) if i % every == 0 else None
        axes.plot(x, values[:, i], color=colours[i], lw=1.2, label=shown)
        if len(lines) <= 4:
            axes.fill_between(x, low[:, i], high[:, i], color=colours[i], alpha=0.15, lw=0)
    title += " (no intervals)" * (len(lines) > 4)
    axes.legend(title=literal(title), fontsize="x-small", title_fontsize="x-small", ncols=2)
