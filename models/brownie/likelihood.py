"""The Brownie model: each release is multinomial over its return years and "never"."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

import admbjax as aj

from .tags import Tags, by_year, checked, expansion_factors

V = Mapping[str, Any]


def return_chances(survival: ArrayLike, recovery: ArrayLike, releases: int) -> Array:
    """p[i, j] = S[i] ... S[j-1] f[j], for release year i and recovery year j.

    survival: (year - 1,), from each year to the next. recovery: (year,).
    """
    f = jnp.asarray(recovery)
    since_release = jnp.arange(f.size) - jnp.arange(releases)[:, None]
    into_year = jnp.concatenate([jnp.ones(1), jnp.asarray(survival)])
    alive = jnp.cumprod(jnp.where(since_release > 0, into_year, 1.0), axis=1)
    return jnp.where(since_release >= 0, alive * f, 0.0)


def mortality(survival: Any, exploitation: Any) -> dict[str, Array]:
    """Deaths split between fishing and nature, which act together through the year.

    Annual rates are shares of the stock; the others are instantaneous, per year. Natural
    mortality comes out negative where more fish seem to be caught than die.
    """
    survival, exploitation = jnp.asarray(survival), jnp.asarray(exploitation)
    a, z = 1 - survival, -jnp.log(survival)
    f = exploitation * jnp.where(a == 0, 1.0, z / jnp.where(a == 0, 1.0, a))
    return {
        "annual_mortality": a,
        "total_mortality": z,
        "fishing_mortality": f,
        "natural_mortality": z - f,
        "annual_natural_mortality": a - exploitation,  # equal to M A / Z
    }


@dataclass(frozen=True)
class Returns:
    """The likelihood of tag returns. Each field is a name in `v`.

    observed: returns, (release, year). released: (release,). chances: of each cell's return.
    expansion: what the returns are multiplied by first, if anything.
    """

    observed: str
    released: str
    chances: str
    expansion: str | None = None

    def __call__(self, v: V) -> Array:
        return FATES(self.fates(v))

    def simulate(self, key: Array, v: V) -> Array:
        return FATES.simulate(key, self.fates(v))[:, :-1] / self._factors(v)

    def residuals(self, v: V) -> Array:
        return jnp.where(v[self.chances] > 0, FATES.residuals(self.fates(v))[:, :-1], jnp.nan)

    def observations(self, v: V) -> Array:
        return v[self.released]

    def fates(self, v: V) -> dict[str, Array]:
        """Counts and chances by return year, with "never" as a last column."""
        returns = v[self.observed] * self._factors(v)
        return {
            "_fates": jnp.column_stack([returns, v[self.released] - returns.sum(axis=1)]),
            "_fate_chances": jnp.column_stack([v[self.chances], 1 - v[self.chances].sum(axis=1)]),
        }

    def _factors(self, v: V) -> Any:
        return 1.0 if self.expansion is None else v[self.expansion]


FATES = aj.Multinomial("_fates", "_fate_chances")
RETURNS = Returns("recoveries", "released", "_chances", "expansion")


def model(
    data: Tags,
    *,
    survival: str = "by_year",
    recovery: str = "by_year",
    initial_retention: float = 1.0,
    annual_retention: float = 1.0,
    expansion: Any = None,
    expand_by: str = "recovery",
    reporting_rate: Any = None,
) -> aj.Model:
    """The model of tag returns, reporting `survival`, `recovery` and `mortality`'s rates.

    survival, recovery: "by_year" or "constant".
    initial_retention, annual_retention: the shares of tags kept at tagging, and through a year.
    expansion: factors that multiply the returns, by "recovery" or "release" year as `expand_by`
        says. They overstate precision, as if the unreported tags had been seen.
    reporting_rate: the share of caught tags that are reported, which does not.
    Each of the last two is a number, one for each year, or a table's path.
    """
    tags = checked(data)
    for name, form in (("survival", survival), ("recovery", recovery)):
        if form not in ("by_year", "constant"):
            raise aj.ModelError(f"{name} is {form!r}; it must be 'by_year' or 'constant'.")
    if expansion is not None and reporting_rate is not None:
        raise aj.ModelError("expansion and reporting_rate correct the same thing; give only one.")
    years, releases = tags["recoveries"].columns, len(tags["released"])
    reporting = 1.0 if reporting_rate is None else reporting_rate
    given = {
        **tags,
        "expansion": expansion_factors(tags, expansion, expand_by),
        "reporting_rate": by_year("reporting_rate", reporting, years, 0.0, 1.0),
        "initial_retention": share("initial_retention", initial_retention),
        "annual_retention": share("annual_retention", annual_retention),
    }
    # After the last release, year-specific S and f can be told apart no longer.
    separable = releases if survival == recovery == "by_year" else len(years)
    first_year = np.trace(given["expansion"] * tags["recoveries"].to_numpy())
    rate = float(np.clip(first_year / max(tags["released"].sum(), 1), 1e-4, 0.3))
    labels = {"survival": years[: separable - 1], "recovery": years[:separable]}
    parameters = {
        "survival": _rate(0.5, labels["survival"] if survival == "by_year" else None),
        "recovery": _rate(rate, labels["recovery"] if recovery == "by_year" else None),
    }
    if late := len(years) - separable:
        parameters["late_recovery"] = _rate(rate * 0.5 ** np.arange(1, late + 1), years[separable:])
    constant = survival == recovery == "constant"
    axes = {} if constant else {name: {"year": labels["survival"]} for name in MORTALITY_NAMES}
    return aj.Model(parameters, given, predict, {"returns": RETURNS}, axes=axes)


def predict(p: V, data: V) -> dict[str, Array]:
    releases, years = data["recoveries"].shape
    # A late recovery rate includes the survival since the last release.
    late = p.get("late_recovery", jnp.zeros(0))
    s = jnp.broadcast_to(p["survival"], years - late.size - 1)
    f = jnp.broadcast_to(p["recovery"], years - late.size)
    chances = return_chances(
        data["annual_retention"] * jnp.concatenate([s, jnp.ones_like(late)]),
        data["initial_retention"] * data["reporting_rate"] * jnp.concatenate([f, late]),
        releases,
    )
    constant = p["survival"].ndim == p["recovery"].ndim == 0
    rates = mortality(p["survival"], p["recovery"]) if constant else mortality(s, f[:-1])
    return {**rates, "_chances": chances, **RETURNS.fates({**data, "_chances": chances})}


MORTALITY_NAMES = (
    "annual_mortality",
    "total_mortality",
    "fishing_mortality",
    "natural_mortality",
    "annual_natural_mortality",
)


def share(name: str, value: Any) -> float:
    if not (isinstance(value, int | float | np.number) and 0 < value <= 1):
        raise aj.ModelError(f"{name} is {value!r}; it must be a number above 0 and at most 1.")
    return float(value)


def _rate(start: Any, years: Any) -> aj.Parameter:
    return aj.Parameter(start, bounds=(0, 1), axes=None if years is None else {"year": years})
