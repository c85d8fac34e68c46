"""From a table of fish to the probabilities of reaching the greatest yield."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import jax
import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows
from .assembly import TARGETS, YIELD_INPUTS, model
from .catch_curves import catch_curve
from .fish import checked, read
from .longevity import RESIDUAL_SD
from .per_recruit import yield_per_recruit
from .plots import yield_grid


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyse` returns. `notes` says what was assumed, and why a table is None."""

    fit: aj.Fit
    posterior: aj.Posterior
    yields: pd.DataFrame | None
    catch_curve: pd.DataFrame | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        parts = [str(self.posterior), *self.notes]
        if self.catch_curve is not None:
            parts.append(f"Total mortality from the catch curve\n{self.catch_curve.round(3)}")
        if self.yields is not None:
            best = self.yields.nlargest(10, "median").round(2).to_string(index=False)
            parts.append(f"The greatest yields, in g per 100 recruits\n{best}")
        return "\n\n".join(parts)


def analyse(
    data: Any,
    *,
    draws: int | None = None,
    chains: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Analysis:
    """Fit and sample `model(data, **options)`, and tabulate its yields and catch curve.

    data: a path, a DataFrame of fish, or what `read` returns.
    """
    tables = read(data) if isinstance(data, str | PathLike) else checked(data)
    fit = aj.fit(model(tables, **options))
    posterior = aj.sample(fit, draws, chains, seed)
    yields, curve, notes = None, None, [fit.model.about.text]
    if "yield" in fit.estimates:
        yields = yield_table(posterior)
    else:
        notes.append("There is no yield, since there are no weights.")
    try:
        curve = catch_curve(_catch_at_age(tables["length_at_age"]))
        notes.append(_caveat(curve))
    except aj.DataError as reason:
        notes.append(f"There is no catch curve. {reason}")
    return Analysis(fit, posterior, yields, curve, tuple(notes))


def _caveat(curve: pd.DataFrame) -> str:
    text = "The catch curve takes the aged fish as a random sample of the catch."
    z, se = curve.loc["regression", ["z", "se"]]
    return text if z > 2 * se else f"{text} They do not clearly thin with age: distrust its Z."


def yield_table(
    posterior: aj.Posterior, *, maximum: str = "draw", predictive_mortality: bool = False
) -> pd.DataFrame:
    """Each cell's median yield and 95% interval, and the chances of 70, 80 and 90% of the maximum.

    maximum: the greatest yield on the grid in the same "draw", or the greatest "median".
    predictive_mortality: adds the scatter of stocks about the mortality regression to each M.
    """
    if not isinstance(posterior, aj.Posterior):
        raise aj.ModelError("yield_table takes a posterior: aj.sample(aj.fit(growth.model(fish))).")
    rows.choice("maximum", maximum, ("draw", "median"))
    grid = yield_grid(posterior.fit)
    yields = _predictive_yields(posterior) if predictive_mortality else posterior.draws["yield"]
    cells = pd.MultiIndex.from_product(list(grid.values()), names=list(grid))
    yields = np.reshape(yields, (-1, len(cells)))
    median, low, high = np.quantile(yields, [0.5, 0.025, 0.975], axis=0)
    best = yields.max(axis=1, keepdims=True) if maximum == "draw" else median.max()
    chances = {f"p{x}": ((yields >= x / 100 * best) & (yields > 0)).mean(axis=0) for x in TARGETS}
    return pd.DataFrame(
        {"median": median, "q025": low, "q975": high, **chances}, cells
    ).reset_index()


def _predictive_yields(posterior: aj.Posterior) -> np.ndarray:
    from scipy.stats import truncnorm

    draws, data = posterior.draws, posterior.fit.model.data
    if "a" not in draws:
        raise aj.ModelError("predictive_mortality needs M from maximum age, but it was given.")
    inputs = {name: np.ravel(draws[name]) for name in YIELD_INPUTS}
    m, sd = inputs["m"], np.ravel(draws["sigma_m"]) if "sigma_m" in draws else RESIDUAL_SD
    random = np.random.default_rng(posterior.seed)
    inputs["m"] = truncnorm.rvs(-m / sd, np.inf, m, sd, random_state=random)
    cell = data["length_limit"][:, None], data["conditional_fishing_mortality"]
    return np.asarray(
        jax.lax.map(lambda draw: yield_per_recruit(*cell, max_age=data["max_age"], **draw), inputs)
    )


def _catch_at_age(aged: pd.DataFrame) -> pd.DataFrame:
    keys = aged.columns.intersection(["age", "year", "year_class"])
    if "sample_size" not in aged and not aged.duplicated(keys).any():
        raise aj.DataError("The rows look like mean lengths, and have no sample_size.")
    counts = aged["sample_size"] if "sample_size" in aged else pd.Series(1.0, aged.index)
    return counts.groupby(np.floor(aged["age"])).sum().rename("catch").reset_index()
