"""Small simulated problems that several test files share, and so compile once."""

import jax.numpy as jnp
import numpy as np

import admbjax as aj

YEARS = range(2001, 2031)


def straight(p, data):
    return {"fitted": p["a"] + p["b"] * data["x"], "at_ten": p["a"] + 10 * p["b"]}


def line_data(seed=1):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 5, 30)
    return {"x": x, "y": 1 + 2 * x + rng.normal(0, 0.5, 30)}


def line(data=None, **parameters):
    defaults = {
        "a": aj.Parameter(0.0),
        "b": aj.Parameter(0.0),
        "sigma": aj.Parameter(1.0, bounds=(0, None), phase=2),
    }
    return aj.Model(
        defaults | parameters,
        line_data() if data is None else data,
        straight,
        {"y": aj.Normal("y", mean="fitted", sd="sigma")},
        axes={"y": {"year": YEARS}, "fitted": {"year": YEARS}},
    )


def least_squares(data):
    """(Coefficients, their covariance, sigma), by maximum likelihood in closed form."""
    seen = ~np.isnan(data["y"])
    design, y = np.column_stack([np.ones(seen.sum()), data["x"][seen]]), data["y"][seen]
    beta = np.linalg.lstsq(design, y)[0]
    sigma = np.sqrt(np.mean((y - design @ beta) ** 2))
    return beta, sigma**2 * np.linalg.inv(design.T @ design), sigma


def group_means(p, data):
    return {"group_mean": p["mu"] + p["dev"]}


def groups(means=(1.0, 2.0, 4.0, 9.0), **options):
    """Four means, each observed once with SD 1, as a grand mean and deviations."""
    axes = {"year": range(2001, 2005)}
    return aj.Model(
        {"mu": aj.Parameter(0.0), "dev": aj.Parameter(0.0, sum_to_zero=True, axes=axes, **options)},
        {"y": np.array(means)},
        group_means,
        {"y": aj.Normal("y", "group_mean", 1.0)},
        axes={"y": axes},
    )


def only(objective, **parameters):
    """A model that is just one function of its parameters."""
    declared = {
        name: p if isinstance(p, aj.Parameter) else aj.Parameter(p)
        for name, p in parameters.items()
    }
    return aj.Model(declared, likelihood={"f": lambda v: jnp.sum(objective(v))})
