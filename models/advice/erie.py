"""Berger's (2011) evaluation of 18 management procedures for Lake Erie walleye."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import jax.numpy as jnp
import numpy as np

import admbjax as aj

from .. import erie as assessment
from ..sca.description import assessed_years
from ..sca.dynamics import baranov
from . import measures
from .estimators import Assessment, survey_index
from .fishery import Implementation, Observation
from .loop import Arrays, Procedure, closed_loop
from .operating import V, operating_model
from .packing import compiled
from .regression import regression
from .rules import Catch, Status, averaged, limited
from .world import World

__all__ = ["procedures", "study"]

COMMERCIAL_SHARE, CRISIS, MOST_RECRUITS = 0.431, 15e6, 200e6
LEAST_EFFORT = 0.1
"""Recreational effort stays above this share of its mean."""
TEXT = """The design is Berger's (2011). Each run takes one posterior draw of the assessment as \
the truth. The commercial fishery takes 43.1% of the allowable catch; anglers are not controlled."""


def feedback_f(millions: float) -> float:
    """0.1 below 15 million fish; 0.02 N - 0.2 up to 20; 0.0075 N + 0.05 up to 40; then 0.35."""
    return float(np.interp(millions, (15, 20, 40), (0.1, 0.2, 0.35)))


def survey_catch(index: float) -> float:
    """The catch in millions. The study prints -0.342, but only +0.342 joins the pieces."""
    pieces = ((3.29, 0.373, 0.0), (6.58, 0.576, -0.67), (23.35, 0.422, 0.342))
    slope, level = next((x[1:] for x in pieces if index < x[0]), (1.068, -14.732))
    return slope * index + level


def study_index(millions: float) -> float:
    """Abundance on the scale of the study's index, on which its two rules give the same catch.

    The survey rule's corners are the catches of the feedback rule at 15, 20 and 40 million fish.
    """
    if millions > 40:
        return (survey_catch(23.35) * millions / 40 + 14.732) / 1.068
    return float(np.interp(millions, (0, 15, 20, 40), (0, 3.29, 6.58, 23.35)))


def feedback(status: Status) -> float:
    return feedback_f(status.abundance / 1e6)


def survey_feedback(status: Status) -> Catch:
    return Catch(1e6 * survey_catch(study_index(status.abundance / 1e6)), "numbers")


def constant_catch(crisis: Any, status: Status) -> Any:
    """5 million fish for the commercial fishery, unless the stock is in crisis."""
    return crisis(status) if status.abundance < CRISIS else Catch(5e6 / COMMERCIAL_SHARE, "numbers")


def procedures(hessians: float = 0.002) -> dict[str, Procedure]:
    """The 18 of Table 4.3, in its order."""
    fitted = Assessment(recruits_sd=0.38, hessians=hessians)
    constant = {f"F {f}": f for f in (0.1, 0.3, 0.5, 0.7)}

    def responsive(rule: Any) -> dict[str, Any]:
        return {"feedback": rule, "feedback 20%": limited(rule), "feedback mean": averaged(rule)}

    annual = responsive(feedback) | constant | {"constant catch": partial(constant_catch, feedback)}
    survey = responsive(survey_feedback) | {
        "constant catch": partial(constant_catch, survey_feedback)
    }
    triennial = partial(Procedure, estimator=fitted, every=3, survey_every=3)
    return {
        **{f"annual {name}": Procedure(rule, fitted) for name, rule in annual.items()},
        **{f"survey {name}": Procedure(rule, survey_index) for name, rule in survey.items()},
        "triennial feedback catch held": triennial(feedback),
        "triennial feedback F held": triennial(feedback, hold="f"),
        **{f"triennial {name}": triennial(f) for name, f in constant.items()},
    }


def study(
    data: str | PathLike[str] | aj.Fit | aj.Posterior | None = None,
    *,
    recent: int = 8,
    hessians: float = 0.002,
    **options: Any,
) -> aj.runs.Study:
    """The study, on the folder `data` or by default on the SIMULATED example.

    data: may also be a posterior of `erie.model`, or a fit, whose draws are then normal.
    recent: the last years whose split between basins goes on; the study tried 8 and 19.
    hessians: the share of fits whose Hessian is checked. options: those of `erie.model`.
    """
    result = data
    if not isinstance(result, aj.Fit | aj.Posterior):
        tables = assessment.example() if result is None else assessment.read(result)
        if not (fit := aj.fit(assessment.model(tables, **options))).converged:
            raise aj.ModelError(f"The assessment did not converge. {' '.join(fit.verdict.reasons)}")
        # The Hessian guides NUTS well, though the posterior of sigma lies far from its mode.
        result = aj.sample(fit, adapt_mass_matrix=False)
    elif options:
        raise aj.ModelError(f"The model is already fitted, so {min(options)} cannot be set.")
    model = (result if isinstance(result, aj.Fit) else result.fit).model
    years = np.array(model.axes["weight"]["year"])[assessed_years(model)]
    if not (isinstance(recent, int) and 1 <= recent <= years.size):
        raise aj.ModelError(f"recent is {recent!r}; give from 1 to {years.size} years.")
    operating = operating_model(
        result,
        recent=years[-recent:].tolist(),
        recruitment="ricker",
        most_recruits=MOST_RECRUITS,
        adjust=partial(_with_anglers, assessed_years(model)),
    )
    fleets = operating.best.outline.fleets
    commercial = np.array(fleets)[_commercial(fleets)].tolist()
    if not 0 < len(commercial) < len(fleets):
        raise aj.DataError("The study needs both a commercial and a recreational fishery.")
    return closed_loop(
        operating,
        procedures(hessians),
        observation=Observation(ages_sd=0.2),
        implementation=Implementation(0.05, commercial, COMMERCIAL_SHARE, _anglers),
        quota=_allowable_catch,
        record=_record,
        measures=MEASURES,
        title="Lake Erie walleye: 18 management procedures",
        text=TEXT
        + " The stock is SIMULATED; the study's data were never printed." * (data is None),
        trade_offs=[
            ("commercial_harvest", "years_below_15_million"),
            ("commercial_harvest", "commercial_harvest_cv"),
            ("commercial_harvest", "recreational_catch_rate"),
        ],
        plotted=("abundance", "commercial_harvest"),
        units={"abundance": "fish", "commercial_harvest": "fish"},
    )


MEASURES = {
    "commercial_harvest": measures.mean("commercial_harvest", "high", "fish"),
    "commercial_harvest_cv": measures.cv("commercial_harvest"),
    "years_below_15_million": measures.years_below("abundance", CRISIS),
    "years_below_egg_limit": measures.years_below("egg_depletion", measures.LIMIT),
    "abundance": measures.mean("abundance", "high", "fish"),
    "abundance_cv": measures.cv("abundance"),
    "recreational_catch_rate": measures.mean("recreational_catch_rate", "high", "fish an hour"),
    "mean_age": measures.mean("mean_age", "high", "years"),
    "commercial_yield": measures.mean("commercial_yield", "high", "kg"),
    **measures.COUNTED,
}


def _commercial(fleets: Iterable[str]) -> np.ndarray:
    return np.array([name.startswith("commercial") for name in fleets])


def _with_anglers(assessed: np.ndarray, world: World, v: V) -> World:
    """Each fleet's line of effort on abundance: (intercept, slope, SD, least effort) by fleet."""
    lines = []
    for name in world.outline.fleets:
        rows = assessed & (v[f"{name}_effort"] > 0)
        effort = jnp.asarray(v[f"{name}_effort"][rows])
        intercept, slope, sd = regression(effort, v["abundance"][rows, None])
        lines.append(jnp.stack([intercept, slope[0], sd, LEAST_EFFORT * effort.mean()]))
    return replace(world, extras={"effort": jnp.stack(lines, axis=1)})


def _anglers(world: World, numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    intercept, slope, sd, least = np.asarray(world.extras["effort"])
    effort = intercept + slope * numbers.sum() + sd * rng.standard_normal(sd.size)
    return np.maximum(effort, least)[:, None] * np.asarray(world.per_effort)


def _allowable_catch(world: World, status: Status, f: float) -> Catch:
    """The study applies F to all fish alike, whatever their age."""
    return Catch(_baranov(status.abundance, f, f + status.m.mean()), "numbers")


_baranov = compiled(baranov)


def _record(world: World, outcomes: Arrays) -> Arrays:
    commercial = _commercial(world.outline.fleets)
    per_effort = np.asarray(world.per_effort)[~commercial].sum(axis=1)
    hours = 1000 * (outcomes["f"][:, ~commercial].sum(axis=2) / per_effort).sum(axis=1)
    return {
        "commercial_harvest": outcomes["fleet_harvest"] @ commercial,
        "commercial_yield": outcomes["fleet_catch"] @ commercial,
        "recreational_catch_rate": outcomes["fleet_harvest"] @ ~commercial / hours,
        "egg_depletion": outcomes["spawners"] / float(world.unfished["spawners"]),
    }
