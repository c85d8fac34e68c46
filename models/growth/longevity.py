"""Natural mortality from maximum age: M = a tmax^b (Then and others, 2015)."""

from dataclasses import replace

import numpy as np
from jax import Array

import admbjax as aj

from .. import rows
from .curves import V
from .priors import HalfNormal

# Least squares on Then's 226 stocks: each estimate and its standard error.
A, B = (4.899, 0.1077), (-0.916, 0.01979)
CORRELATION = -0.5427
RESIDUAL_SD = 0.3018
ABOUT = aj.About(units={"m": "per year", "sigma_m": "per year", "stock_m": "per year"})


def mortality_model(
    stocks: rows.Source, max_age: float = 10.0, *, highest: float = 20.0
) -> aj.Model:
    """The regression of `M` on `tmax` in a table of stocks, reporting a, b and m at `max_age`.

    Stocks that lack either are left out, and so are those with M above `highest`: Then's
    regression omits one at 49.57.
    """
    table = rows.table_of(stocks, [("m", "natural_mortality"), ("tmax", "max_age")])
    table = table.dropna(subset=["m", "tmax"])
    for column in ("m", "tmax"):
        rows.require(table, column, table[column].between(0, np.inf, "neither"), "above 0")
    table = table[table["m"] <= rows.number("highest", highest, 0, np.inf, "(]")]
    if table["tmax"].nunique() < 3:
        raise aj.DataError(f"{table.attrs['source']} needs M at three or more maximum ages.")
    return aj.Model(
        {**_coefficients(), "sigma_m": aj.Parameter(RESIDUAL_SD, bounds=(0, None))},
        {"stock_m": table["m"].to_numpy(), "tmax": table["tmax"].to_numpy(), **_age(max_age)},
        predict,
        {"mortality": aj.Normal("stock_m", mean=_at_each_stock, sd="sigma_m")},
        {"a": HalfNormal("a", 10), "b": aj.Normal("b", 0, 2), "sigma_m": HalfNormal("sigma_m", 1)},
        axes={"stock_m": {"stock": range(1, len(table) + 1)}},
        about=replace(ABOUT, text="M is regressed on maximum age among stocks.", headline=("m",)),
    )


def published_mortality(max_age: float) -> aj.Model:
    """The same without the stocks: the regression's result is the prior of a and b."""
    priors = {
        "a": aj.Normal("a", *A),
        "b": aj.Normal("b", _b_given_a, B[1] * float(np.sqrt(1 - CORRELATION**2))),
    }
    text = f"M is Then's {A[0]} tmax^{B[0]} at age {max_age:g}, with its coefficients' uncertainty."
    about = replace(ABOUT, text=text, headline=("m",))
    return aj.Model(_coefficients(), _age(max_age), predict, priors=priors, about=about)


def known_mortality(m: float, max_age: float) -> aj.Model:
    held = aj.Parameter(rows.number("natural_mortality", m, 0), bounds=(0, None), phase=-1)
    return aj.Model({"m": held}, _age(max_age), about=replace(ABOUT, text="M is taken as known."))


def predict(p: V, data: V) -> dict[str, Array]:
    return {"m": p["a"] * data["max_age"] ** p["b"]}


def _coefficients() -> dict[str, aj.Parameter]:
    return {"a": aj.Parameter(A[0], bounds=(0, None)), "b": aj.Parameter(B[0])}


def _age(max_age: float) -> dict[str, float]:
    return {"max_age": rows.number("max_age", max_age, 0, ends="()")}


def _at_each_stock(v: V) -> Array:
    return v["a"] * v["tmax"] ** v["b"]


def _b_given_a(v: V) -> Array:
    return B[0] + CORRELATION * B[1] * (v["a"] - A[0]) / A[1]
