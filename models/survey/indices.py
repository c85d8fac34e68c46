"""Standardized indices of abundance by year and area, after Berger (2011)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from ..rows import require_counts, table_of
from .design import Design, design_of
from .likelihood import default_terms, model_of
from .sets import as_table

Z = 1.959963984540054
CERTAIN = 1e-6
"""A chance of a catch this near 0 or 1 comes only from separation."""


def delta_lognormal_index(
    table: Any,
    positive: str | None = None,
    presence: str | None = None,
    *,
    catch: str = "cpe",
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The chance of a catch (binomial, by ML) times its size when positive (lognormal, by REML).

    positive, presence: the right-hand sides of the two formulas. One serves for both.
    at: where to hold covariates, in place of their means and first levels.
    """
    from scipy.special import expit

    table = _with_catch(table, catch)
    positive = positive or presence or default_terms(table)
    caught = (table[catch] > 0).to_numpy()
    table["_present"] = np.where(table[catch].isna(), np.nan, caught)
    occurrence = design_of(table, _formula("_present", presence or positive), at)
    size = design_of(table, _formula(f"log(`{catch}`)", positive), at, caught)
    if occurrence.cell_axes != size.cell_axes:
        raise aj.ModelError("Both formulas need year, and the area if either has it.")
    tau, tau_se, failed = _year_effects(size, "normal")
    eta, eta_se, also_failed = np.full_like(tau, np.inf), 0 * tau, False
    if not occurrence.responses[0].all():
        eta, eta_se, also_failed = _year_effects(occurrence, "binomial")
    chance = expit(eta)
    always, never = chance > 1 - CERTAIN, chance < CERTAIN
    index = np.where(never, 0.0, chance * np.exp(tau + tau_se**2 / 2))
    log_se = np.hypot(tau_se, np.where(always, 0.0, (1 - chance) * eta_se))
    log_se = np.where(never, np.nan, log_se)
    cases = {
        "a fit did not converge": np.full(index.size, failed or also_failed),
        "no set caught anything": never,
        "not determined by the sets": np.isnan(index),
        "every set caught something: log_se omits the chance of a catch": always & np.isfinite(eta),
    }
    return _table(
        occurrence,
        catch,
        cases,
        index=index,
        log_se=log_se,
        lower=index * np.exp(-Z * log_se),
        upper=index * np.exp(Z * log_se),
        chance=chance,
    )


def log_index(
    table: Any,
    formula: str | None = None,
    *,
    catch: str = "cpe",
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """From a normal model of log(catch + 1), by REML. `formula` is its right-hand side."""
    table = _with_catch(table, catch)
    design = design_of(table, _formula(f"log(`{catch}` + 1)", formula or default_terms(table)), at)
    tau, tau_se, failed = _year_effects(design, "normal")
    centre = tau + tau_se**2 / 2
    index = np.expm1(centre)
    cases = {
        "a fit did not converge": np.full(index.size, failed),
        "not determined by the sets": np.isnan(index),
        "not above 0, so it has no logarithm": index <= 0,
    }
    return _table(
        design,
        catch,
        cases,
        index=index,
        log_se=tau_se * (index + 1) / np.where(index > 0, index, np.nan),
        lower=np.maximum(np.expm1(centre - Z * tau_se), 0.0),
        upper=np.expm1(centre + Z * tau_se),
    )


def _with_catch(table: Any, catch: str) -> pd.DataFrame:
    table = table_of(as_table(table), [catch])
    require_counts(table, catch, blanks=True)
    if not (table[catch] > 0).any():
        raise aj.DataError(f"{table.attrs['source']} has no set with {catch} above 0.")
    return table


def _formula(response: str, terms: str) -> str:
    """A response that the caller gives, as `select` does, makes way for the method's own."""
    return f"{response} ~ {str(terms).rpartition('~')[2]}"


def _year_effects(design: Design, family: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """(The linear predictor of each cell, its standard error, whether the fit failed)."""
    if design.cells is None:
        raise aj.ModelError(f"An index needs year among the fixed effects: {design.formula.fixed}.")
    if any(note.startswith("TREND") for note in design.notes):
        raise aj.ModelError("year is a number here, so it would be a trend; write factor(year).")
    fit = aj.fit(model_of(design, family, reml=family == "normal"))
    failed = not fit.converged
    if family == "normal":  # the study's standard errors take the variances as known
        known = {
            name: fit.estimates[name] for name in ("sd", "residual_sd") if name in fit.estimates
        }
        fit = fit.refit(fit.model.fix(**known))
    return fit.estimates["year_effect"].ravel(), fit.se["year_effect"].ravel(), failed


def _table(
    design: Design, catch: str, cases: Mapping[str, np.ndarray], **columns: np.ndarray
) -> pd.DataFrame:
    axes, sets = design.cell_axes, design.table
    table = pd.MultiIndex.from_product(axes.values(), names=["year", "area"]).to_frame(index=False)
    area = list(axes)[1]
    places = sets[area].astype(object) if axes[area] != ("all",) else np.full(len(sets), "all")
    nominal = (
        sets[catch].groupby([sets["year"].astype(object), places]).agg(nominal="mean", sets="count")
    )
    table = table.assign(**columns).join(nominal, on=["year", "area"])
    return table.assign(
        sets=table["sets"].fillna(0).astype(int),
        proportional_difference=table["nominal"] / table["index"].where(table["index"] > 0),
        note=np.select(list(cases.values()), list(cases), ""),
    )
