"""The Brownie model: each release is multinomial over its return years and "never"."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

import admbjax as aj

from ..rows import number

V = Mapping[str, Any]
FORMS = ("by_year", "constant")
MORTALITY_UNITS = {
    "annual_mortality": "share a year",
    "total_mortality": "per year",
    "fishing_mortality": "per year",
    "natural_mortality": "per year",
    "annual_natural_mortality": "share a year",
}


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


def predict(p: V, data: V) -> dict[str, Array]:
    chances = return_chances(*yearly_rates(p, data), len(data["recoveries"]))
    constant = p["survival"].ndim == p["recovery"].ndim == 0
    s, f = _separable(p, data)
    rates = mortality(p["survival"], p["recovery"]) if constant else mortality(s, f[:-1])
    return {**rates, "_chances": chances, **RETURNS.fates({**data, "_chances": chances})}


def yearly_rates(p: V, data: V) -> tuple[Array, Array]:
    """The chances that an adult's tag lasts each year, and that it comes back in each."""
    s, f = _separable(p, data)
    # A late recovery rate includes the survival since the last release.
    late = p.get("late_recovery", jnp.zeros(0))
    return (
        data["annual_retention"] * jnp.concatenate([s, jnp.ones_like(late)]),
        data["initial_retention"] * data["reporting_rate"] * jnp.concatenate([f, late]),
    )


def share(name: str, value: Any) -> float:
    return number(name, value, 0, 1, "(]")


def rate(start: Any, years: Any) -> aj.Parameter:
    return aj.Parameter(start, bounds=(0, 1), axes=None if years is None else {"year": years})


def _separable(p: V, data: V) -> tuple[Array, Array]:
    years = data["recoveries"].shape[1] - len(p.get("late_recovery", ()))
    return jnp.broadcast_to(p["survival"], years - 1), jnp.broadcast_to(p["recovery"], years)
