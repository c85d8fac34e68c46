"""A Gompertz state-space model of SIMULATED counts, with missing years.

python examples/state_space.py
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

import admbjax as aj

# The true log abundance is x[t] = 4 + 0.7 (x[t-1] - 4) + N(0, 0.3), counted with an SD of 0.15.
rng, years = np.random.default_rng(1), pd.RangeIndex(1961, 2021, name="year")
true_x = [4.0]
for _ in years[1:]:
    true_x.append(4 + 0.7 * (true_x[-1] - 4) + rng.normal(0, 0.3))
survey = pd.DataFrame({"count": np.exp(rng.normal(true_x, 0.15))}, index=years)
survey.loc[[1968, 1969, 1991, 2020]] = np.nan


def predict(p: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    before = jnp.append(p["level"], p["x"][:-1])  # the first state follows the equilibrium
    return {
        "_mean": p["level"] + p["b"] * (before - p["level"]),
        "abundance": jnp.exp(p["x"]),
        "capacity": jnp.exp(p["level"]),
    }


model = aj.Model(
    parameters={
        "level": aj.Parameter(1.0, bounds=(0, 10)),
        "b": aj.Parameter(0.5, bounds=(-0.99, 0.99)),
        "process_sd": aj.Parameter(0.5, bounds=(0, 5)),
        "x": aj.Parameter(0.0, random=True, axes={"year": years}),
    },
    data=survey,
    predict=predict,
    likelihood={"count": aj.LogNormal("count", median="abundance", sd=0.15)},
    priors={"process": aj.Normal("x", mean="_mean", sd="process_sd")},
    axes={"abundance": {"year": years}},
)
fit = aj.fit(model)
print(fit, fit.table("abundance").tail(3), sep="\n\n")

low, high = aj.profile(fit, "b").interval(0.95)
print(f"\nb is {low:.2f} to {high:.2f} by its profile\n")

residuals = aj.diagnostics.residuals(fit)
posterior = aj.sample(fit, draws=1000, chains=2, seed=1, target_accept_prob=0.95)
print(residuals, posterior.table("b", "process_sd"), sep="\n\n")
