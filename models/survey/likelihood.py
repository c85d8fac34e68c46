"""A generalized linear mixed model of a survey's sets.

Each random intercept is its term's standard deviation times a standard normal. So a variance can
be exactly 0, where it is flagged as on its bound.
"""

from collections.abc import Collection, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

import admbjax as aj

from ..rows import choice
from .design import Design, design_of
from .families import FAMILIES, observations
from .faults import estimable, separation
from .figures import group_effects, year_effects
from .sets import area_of, as_table


def model(
    table: Any,
    formula: str | None = None,
    family: str = "normal",
    reml: bool = False,
    at: Mapping[str, Any] | None = None,
) -> aj.Model:
    """A mixed model whose objective is the full negative log likelihood.

    table: a row for each set. As in lme4, text and categorical columns are factors.
    formula: as in lme4, with random intercepts. By default log(cpe + 1) on year by area.
    family: "normal", "binomial", "poisson", "negative_binomial" or "gamma".
    reml: integrate out the fixed effects too.
    at: where to hold covariates in `year_effect`, in place of their means and first levels.
    """
    table = as_table(table)
    formula = f"log(cpe + 1) ~ {default_terms(table)}" if formula is None else formula
    return model_of(design_of(table, formula, at), family, reml)


def default_terms(table: Any) -> str:
    """Year by area, and the terms in week of Berger's US model, as far as the table has them."""
    area, weekly = area_of(table.columns), "week" in table
    year = "year" if "year" in table and table["year"].dtype == "category" else "factor(year)"
    terms = [f"{year}*{area}" if area else year, *["week", "(1|year:week)"] * weekly]
    return " + ".join(terms + [f"(1|week:{area})"] * bool(area and weekly))


def predict(p: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    result = {"_predictor": data["offset"] + data["design"] @ p["coefficient"]}
    if "member" in data:
        effect = p["sd"][data["term"]] * p["standard_effect"]
        result["_predictor"] += sum(effect[member] for member in data["member"])
        # With no slope at all, a collapsed variance would show a standard error of 0, not none.
        result |= {"variance": p["sd"] * jnp.maximum(p["sd"], 1e-100), "effect": effect}
    if "residual_sd" in p:
        result["residual_variance"] = p["residual_sd"] ** 2
    if "overdispersion" in p:
        result["size"] = p["overdispersion"] ** -2
    if "cells" in data:
        result["year_effect"] = (
            data["cells"] @ p["coefficient"] * jnp.where(data["known"], 1, jnp.nan)
        )
    return result


def model_of(design: Design, family: str, reml: bool, dropped: Collection[str] = ()) -> aj.Model:
    """`dropped` terms are held at 0, so that every reduced model shares one structure."""
    (y, trials), own = observations(design, family), FAMILIES[family]
    choice("reml", reml, (False, True))
    found = estimable(design, family == "normal", dropped)
    if y.size <= found.columns.sum() and family == "normal":
        raise aj.DataError(f"{y.size} sets are too few for {found.columns.sum()} fixed effects.")
    start, target = np.zeros(len(design.columns)), own.linked(y, trials) - design.offset
    start[found.columns] = np.linalg.lstsq(design.matrix[:, found.columns], target)[0]
    scale = float(np.std(target - design.matrix @ start) or 1.0) if family == "normal" else 1.0
    phase = np.where(found.columns, 1, -1)
    parameters = {"coefficient": aj.Parameter(start, phase=phase, axes={"column": design.columns})}
    if own.dispersion:
        parameters[own.dispersion] = aj.Parameter(scale, (0, None))
    data = {"response": y, "trials": trials, "offset": design.offset, "design": design.matrix}
    axes: dict[str, Any] = {}
    if design.cells is not None and found.cells is not None:
        data |= {"cells": np.nan_to_num(design.cells), "known": found.cells}
        axes["year_effect"] = design.cell_axes
    if design.groups:
        _add_groups(design, found.groups, scale / 2, parameters, data, axes)
    notes = (*design.notes, *found.notes, *separation(design, found.columns, own.side(y, trials)))
    result = aj.Model(
        parameters,
        data,
        predict,
        likelihood={"response": own.component},
        priors={"effects": aj.Normal("standard_effect", 0, 1)} if design.groups else {},
        axes=axes,
        about=_about(design, family, reml, notes),
    )
    return result.with_reml("coefficient") if reml else result


def _add_groups(
    design: Design,
    estimated: Collection[str],
    start: float,
    parameters: dict[str, aj.Parameter],
    data: dict[str, Any],
    axes: dict[str, Any],
) -> None:
    groups = design.groups
    counts = np.array([len(group.levels) for group in groups.values()])
    term, moving = np.repeat(np.arange(counts.size), counts), np.isin(list(groups), list(estimated))
    levels = [f"{name} {level}" for name, group in groups.items() for level in group.levels]
    axes |= {"variance": {"term": list(groups)}, "effect": {"level": levels}}
    phase = np.where(moving, 1, -1)
    parameters["sd"] = aj.Parameter(start * moving, (0, None), phase, axes=axes["variance"])
    # Those of a term held at 0 stay random: their density then integrates to 1.
    parameters["standard_effect"] = aj.Parameter(0.0, random=True, axes=axes["effect"])
    members = np.array([group.member for group in groups.values()])
    data |= {"term": term, "member": members + (counts.cumsum() - counts)[:, None]}


def _about(design: Design, family: str, reml: bool, notes: tuple[str, ...]) -> aj.About:
    indexed = design.cells is not None
    plots = {"Year effects": year_effects} if indexed else {}
    plots |= {"Random effects": group_effects} if design.groups else {}
    response = ", ".join(design.formula.responses)
    terms = " + ".join([design.formula.fixed, *(f"(1|{name})" for name in design.groups)])
    scale = {"normal": response, "binomial": f"logit of {response}"}.get(
        family, f"log of {response}"
    )
    origin = "The sets are SIMULATED. " if design.table.attrs.get("simulated") else ""
    return aj.About(
        text=f"{origin}A {family.replace('_', ' ')} model of {response} on {terms}, by "
        f"{'REML' if reml else 'maximum likelihood'}. year_effect is the linear predictor with "
        "covariates at their reference values, and no random effects or offset.",
        notes=notes,
        units=dict.fromkeys(("year_effect", "effect", "sd"), scale),
        headline=("year_effect",) if indexed else ("coefficient",),
        plots=plots,
    )
