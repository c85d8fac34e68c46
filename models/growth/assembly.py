"""Growth, weight, natural mortality and yield as one model."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import admbjax as aj

from .. import rows
from .curves import V
from .fish import Measured, measured
from .length_at_age import length_model
from .longevity import known_mortality, mortality_model, published_mortality
from .per_recruit import yield_per_recruit
from .plots import plot_yield, weight_curve
from .priors import HalfNormal

WALLEYE_LIMITS = (203, 254, 305, 356, 406, 457, 508)
"""The study's limits of 8 to 20 inches, for fish whose greatest mean length was 673 mm."""
FISHING = tuple(round(0.05 * i, 2) for i in range(1, 16))
TARGETS = (70, 80, 90)
YIELD_INPUTS = ("linf", "k", "t0", "alpha", "beta", "m")
# Fewer draws leave the median yield at high limits with a Monte Carlo error near 1%.
SAMPLER = {"draws": 2500, "warmup": 400, "dense_mass": True, "target_accept_prob": 0.99}


def model(
    data: Any,
    *,
    effects: str | None = "auto",
    ageing_error: bool = True,
    max_age: float | None = None,
    natural_mortality: Any = None,
    length_limits: Any = None,
    conditional_fishing_mortality: Any = FISHING,
    length_unit: str | None = None,
    weight_unit: str | None = None,
) -> aj.Model:
    """Growth and natural mortality and, if there are weights, weight at length and yield.

    data: from `read`, or a DataFrame of fish.
    effects: growth varies by "year" or "year_class", or not at all (None). "auto" takes the
        first of these that the table has.
    max_age: sets M and ends the yield; by default the oldest age in the table.
    natural_mortality: a known M, or a table of stocks for `mortality_model`. By default M
        comes from Then's published regression.
    length_limits (mm), conditional_fishing_mortality: the grid of yields.
    length_unit, weight_unit: of columns whose headers give none. Results are in mm and g.
    """
    fish = measured(data, length_unit, weight_unit)
    max_age = float(fish.aged["age"].max()) if max_age is None else max_age
    if natural_mortality is None:
        mortality = published_mortality(rows.number("max_age", max_age, 0, ends="()"))
    elif isinstance(natural_mortality, int | float | np.number):
        mortality = known_mortality(float(natural_mortality), max_age)
    else:
        mortality = mortality_model(natural_mortality, max_age)
    whole = length_model(fish.aged, effects, ageing_error).merge(mortality)
    if fish.weighed is not None:
        limits = _limits(fish.aged) if length_limits is None else length_limits
        whole = whole.merge(_weight_model(fish.weighed))
        whole = whole.merge(_yield_model(limits, conditional_fishing_mortality))
    return whole.merge(aj.Model({}, sampler=SAMPLER, about=aj.About(text=_used(fish))))


def _used(fish: Measured) -> str:
    weights = 0 if fish.weighed is None else len(fish.weighed)
    pooled = f" They are pooled over the unused columns: {', '.join(fish.unused)}."
    used = f"The data are {len(fish.aged)} lengths at age and {weights} weights at length."
    return used + pooled * bool(fish.unused)


def _weight_model(weighed: pd.DataFrame) -> aj.Model:
    """ln weight = alpha + beta ln length, estimated at the mean ln length where they separate."""
    length, weight = weighed["length"].to_numpy(), weighed["weight"].to_numpy()
    centre = float(np.log(length).mean())
    return aj.Model(
        {
            "central_log_weight": aj.Parameter(np.log(weight).mean()),
            "beta": aj.Parameter(3.0),
            "sigma_w": aj.Parameter(0.2, bounds=(0, None)),
        },
        {"weight": weight, "weighed_length": length, "central_log_length": centre},
        _predict_weight,
        {"weight": aj.LogNormal("weight", median="_median_weight", sd="sigma_w")},
        {
            "alpha": aj.Normal("alpha", 0, 10),
            "beta": aj.Normal("beta", 0, 10),
            "sigma_w": HalfNormal("sigma_w", 1),
        },
        axes={"weight": {"weighed": range(1, len(weight) + 1)}},
        about=aj.About(units={"weight": "g"}, plots={"Weight at length": weight_curve}),
    )


def _predict_weight(p: V, data: V) -> dict[str, Array]:
    alpha = p["central_log_weight"] - p["beta"] * data["central_log_length"]
    median = jnp.exp(alpha + p["beta"] * jnp.log(data["weighed_length"]))
    return {"alpha": alpha, "_median_weight": median}


def _yield_model(limits: Any, fishing: Any) -> aj.Model:
    grid = {
        "length_limit": _grid("length_limits", limits, np.inf),
        "conditional_fishing_mortality": _grid("conditional_fishing_mortality", fishing, 1),
    }
    about = aj.About(
        text="The posterior mean of reaches_target is the probability of reaching that percentage "
        "of the greatest yield on the grid.",
        units={"yield": "g per 100 recruits", "length_limit": "mm"},
        plots={"Yield per recruit": plot_yield},
    )
    axes: dict = {"yield": grid, "reaches_target": {"target": TARGETS, **grid}}
    return aj.Model({}, grid, _predict_yield, axes=axes, about=about)


def _predict_yield(p: V, data: V) -> dict[str, Array]:
    yields = yield_per_recruit(
        data["length_limit"][:, None],
        data["conditional_fishing_mortality"],
        max_age=data["max_age"],
        **{name: p[name] for name in YIELD_INPUTS},
    )
    targets = jnp.array(TARGETS)[:, None, None] / 100 * yields.max()
    return {"yield": yields, "reaches_target": 1.0 * ((yields >= targets) & (yields > 0))}


def _grid(name: str, values: Any, high: float) -> np.ndarray:
    listed = np.ravel(np.asarray(values, object)).tolist() or [values]
    return np.unique([rows.number(name, value, 0, high) for value in listed])


def _limits(aged: pd.DataFrame) -> Any:
    """The study's limits for fish of about that size, and else the same shares of their length."""
    largest = aged.groupby("age")["length"].mean().max()
    return (
        WALLEYE_LIMITS if 550 <= largest <= 850 else np.round(np.linspace(0.3, 0.75, 7) * largest)
    )
