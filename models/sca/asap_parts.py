"""Parts with ASAP3's parameters, bounds, phases and penalties. `a` is the file's fields."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import admbjax as aj

from . import catchability, curves, initial, recruitment
from .dynamics import advance, per_recruit
from .part import Maker, Part, Place, V, picked, words

FORMS = {1: "by age", 2: "logistic", 3: "double logistic"}
LABELS = ("inflection", "width", "decline", "decline_width")
STEP = (-15.0, 15.0)


def log_sd(cv: Any) -> Any:
    """ASAP reads a CV of 0 or less as 100."""
    return np.sqrt(np.log1p(np.where(np.asarray(cv) > 0, cv, 100.0) ** 2))


def settings(form: int, table: np.ndarray) -> np.ndarray:
    """The rows (guess, phase, lambda, CV) that a selectivity of this form uses."""
    return {1: table[:-6], 2: table[-6:-4], 3: table[-4:]}[form]


def selectivity(blocks: list[tuple[str, int, np.ndarray, int]], index: np.ndarray) -> Maker:
    """blocks: (name, form, settings, first year) of each. index: (year,), positions among them."""

    def make(at: Place) -> Part:
        parts = [_block(at, *block) for block in blocks]
        values, by_year = [part.value for part in parts], _carried_on(index, at)

        def value(v: V) -> Array:
            rows = jnp.concatenate([each(v) for each in values])
            return picked(rows, by_year) if len(values) > 1 else rows

        count = f"in {len(parts)} blocks" if len(parts) > 1 else ""
        return Part(value, text=words(*(part.text for part in parts), count)).using(*parts)

    return make


def _block(at: Place, name: str, form: int, table: np.ndarray, year: int) -> Part:
    guess, phase, weight, cv = settings(form, table).T
    ages, free = np.array(at.ages, float), phase > 0
    low = np.zeros(guess.size) if form == 1 else np.resize([0.0, 1e-3], guess.size)
    high = 1.0 if form == 1 else ages[-1]
    bounds = np.where(free, low, -np.inf), np.where(free, high, np.inf)
    labels = {"age": at.ages} if form == 1 else {"term": LABELS[: guess.size]}
    axes = {"year": [year], **labels}

    def value(v: V) -> Array:
        if form == 1:
            return v[name]
        terms = [1 / x if i % 2 else x for i, x in enumerate(jnp.unstack(v[name][0]))]
        curve = (curves.logistic if form == 2 else curves.double_logistic)(ages, *terms)
        return (curve / curve.max())[None]

    part = Part(
        value, {name: aj.Parameter(guess, bounds, _phase(phase), axes=axes)}, text=FORMS[form]
    )
    if not (own := np.flatnonzero(free & (weight > 0))).size:
        return part
    # Each element has its own lambda, which is the same as a smaller SD.
    sd = log_sd(cv[own]) / np.sqrt(weight[own])
    prior = _penalty(f"{name}_prior", lambda v: jnp.log(v[name][:, own]), np.log(guess[own]), sd, 1)
    return part.using(replace(prior, axes={f"{name}_prior": {"year": [year], "term": own + 1}}))


def fishing(a: Any, fleet: int) -> Maker:
    def make(at: Place) -> Part:
        first, steps, live = f"{at.name}_log_f", f"{at.name}_log_f_steps", 1.0 * at.live
        walk = _walk(a, "f", first, steps, at, at.live, fleet)
        log_f = walk.value
        return replace(walk, value=lambda v: live * jnp.exp(log_f(v)))

    return make


def index_catchability(a: Any, index: int) -> Maker:
    def make(at: Place) -> Part:
        if "catchability" in at.random:
            return catchability.random_walk(float(log_sd(a.q_step_prior[1][index])))(at)
        return _walk(a, "q", f"{at.name}_log_q", f"{at.name}_log_q_steps", at, at.live, index)

    return make


def _walk(a: Any, kind: str, first: str, steps: str, at: Place, live: Any, i: int) -> Part:
    """A first value, and a step into each later live year."""
    start, bounds = np.log(getattr(a, kind)[i]), (-15, 2) if kind == "f" else (-30, 5)
    (weight, cv), (step_weight, step_cv) = (
        [x[i] for x in getattr(a, f"{kind}_{which}")] for which in ("prior", "step_prior")
    )
    parameter = aj.Parameter(start, bounds, _phase(a.phases[kind]))
    prior = _penalty(f"{first}_prior", first, start, log_sd(cv), weight * (a.phases[kind] > 0))
    part = Part(lambda v: v[first][None], {first: parameter}, text="constant").using(prior)
    later = np.flatnonzero(live)[1:]
    if a.phases[f"{kind}_steps"] <= 0 or not later.size:
        return part
    index = np.searchsorted(later, np.arange(live.size), side="right")
    axes = {"year": [at.years[i] for i in later]}
    return Part(
        lambda v: picked(jnp.cumsum(jnp.append(v[first], v[steps])), index),
        {steps: aj.Parameter(0.0, STEP, a.phases[f"{kind}_steps"], axes=axes)},
        text=f"a random walk (CV {step_cv:g})" if step_weight else "free by year",
    ).using(part, _penalty(steps, steps, 0.0, log_sd(step_cv), step_weight))


def first_numbers(a: Any) -> Maker:
    def make(at: Place) -> Part:
        start, guesses, by_decay = np.log(a.initial[1:]), a.initial, a.initial_option == 1
        part = initial.free(start, (start + STEP[0], start + STEP[1]))(at)
        logs = replace(part.parameters[initial.NAME], phase=_phase(a.phases["initial"]))
        part = replace(part, parameters={initial.NAME: logs})
        weight, sd = a.initial_prior[0], log_sd(a.initial_prior[1])
        if not (weight and a.phases["initial"] > 0):
            return part

        def penalty(v: V) -> Array:
            decay = _expected_recruits(v)[0] * per_recruit(v["_z"][0])
            expected = jnp.log(decay if by_decay else guesses)
            return jnp.sum(expected + 0.5 * ((jnp.log(v["numbers"][0]) - expected) / sd) ** 2)

        return part.using(_term("initial_numbers", penalty, weight, {}))

    return make


def recruits(a: Any) -> Maker:
    """Deviations that sum to zero, around a curve whose unfished state is the last year's."""

    def make(at: Place) -> Part:
        phases, as_recruits = a.phases, a.scale_is_recruits
        sd, last = _carried_on(log_sd(a.recruitment_cv), at), min(a.years[-1], at.years[-1])
        level = a.steepness == 1 and phases["steepness"] <= 0
        if "recruitment" in at.random:
            held = None if phases["steepness"] > 0 else a.steepness
            curved = recruitment.beverton_holt(float(sd.mean()), steepness=held)
            return (recruitment.mean(float(sd.mean())) if level else curved)(at)

        def coefficients(v: V) -> tuple[Any, Any]:
            scale = jnp.exp(v["log_unfished"])
            each = recruitment.unfished(v) @ v["unfished_year"]
            r0, s0 = (scale, scale * each) if as_recruits else (scale / each, scale)
            return curves.from_steepness(r0, s0, 1.0 if level else v["steepness"])

        def value(v: V) -> Array:
            alpha, beta = coefficients(v)
            factors = jnp.exp(v["recruitment_deviations"])
            return alpha * factors if level else _with_feedback(v, alpha, beta, factors)

        name, years = "recruitment_deviations", {"year": at.years}
        parameters = {
            name: aj.Parameter(
                0.0, STEP, _phase(phases["recruitment"]), sum_to_zero=True, axes=years
            ),
            "log_unfished": aj.Parameter(np.log(a.scale), (-1, 200), _phase(phases["scale"])),
        }
        if not level:
            parameters["steepness"] = aj.Parameter(
                a.steepness, (0.20001, 1), _phase(phases["steepness"])
            )
        weight = a.recruitment_lambda * (phases["recruitment"] > 0)
        priors = [
            _penalty(name, name, 0.0, "recruitment_known_sd", weight),
            # ASAP's "constants" include this term, which is not one.
            _term("recruitment_constants", _log_expected, weight * a.constants, years),
            _guessed("unfished_prior", "log_unfished", a.scale, a.scale_prior, phases["scale"]),
            _guessed(
                "steepness_prior",
                _log_steepness,
                a.steepness,
                a.steepness_prior,
                phases["steepness"],
            ),
        ]
        shape = "a mean" if level else "a Beverton-Holt curve"
        return recruitment.Recruits(
            value,
            parameters,
            data={"recruitment_known_sd": sd, "unfished_year": 1.0 * np.equal(at.years, last)},
            reports={
                "recruitment_alpha": lambda v: coefficients(v)[0],
                "recruitment_beta": lambda v: coefficients(v)[1],
                "recruitment_sd": lambda v: v["recruitment_known_sd"] @ v["unfished_year"],
            },
            text=f"deviations that sum to zero around {shape}",
            curve=curves.constant if level else curves.beverton_holt,
        ).using(*priors)

    return make


def limits_on_f(a: Any) -> Maker:
    """The penalty above the maximum F, and the pull of F towards M before the last phase."""
    largest = a.largest_f

    def make(at: Place) -> Part:
        def excess(v: V) -> Array:
            return jnp.sum(jnp.maximum(v["_highest_f"] - largest, 0.0) ** 2, axis=0)

        def distance(v: V) -> Array:
            return jnp.log(v["fishing_mortality"].mean() / v["natural_mortality"].mean()) ** 2

        schedule = {phase: 100 * 0.1**phase * (phase < a.last) for phase in range(1, a.last + 1)}
        return _term("maximum_f", excess, 1000.0, {"year": at.years}).using(
            _term("f_near_m", distance, schedule if a.last > 1 else 0, {})
        )

    return make


def _with_feedback(v: V, alpha: Array, beta: Array, factors: Array) -> Array:
    """The first year's recruits come from that year's older fish."""
    z, m = v["_z"], v["natural_mortality"]
    output = v["_spawners"]("spawning_biomass", jnp.eye(z.shape[1])[:, None], z - m, m).T
    older = jnp.exp(v[initial.NAME])
    first = curves.beverton_holt(older @ output[0, 1:], alpha, beta) * factors[0]

    def step(numbers: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
        survival, output, factor = year
        recruits = curves.beverton_holt(numbers @ output, alpha, beta) * factor
        return advance(numbers, survival, recruits), numbers[0]

    return lax.scan(step, jnp.append(first, older), (jnp.exp(-z), output, jnp.roll(factors, -1)))[1]


def _expected_recruits(v: V) -> Array:
    if "recruitment_deviations" in v:
        return v["recruitment"] * jnp.exp(-v["recruitment_deviations"])
    return curves.beverton_holt(
        v["spawning_biomass"], v["recruitment_alpha"], v["recruitment_beta"]
    )


def _log_expected(v: V) -> Array:
    return jnp.log(_expected_recruits(v))


def _log_steepness(v: V) -> Array:
    return jnp.log(v["steepness"])


def _guessed(name: str, observed: Any, guess: float, prior: Any, phase: int) -> Part:
    return _penalty(name, observed, np.log(guess), log_sd(prior[1]), prior[0] * (phase > 0))


def _penalty(name: str, observed: Any, mean: Any, sd: Any, weight: float) -> Part:
    return _term(name, aj.Normal(observed, mean, sd), weight, {} if callable(observed) else None)


def _term(name: str, component: Any, weight: Any, axes: Any) -> Part:
    if not weight:
        return Part(lambda v: 0.0)
    labels = {} if axes is None else {name: axes}
    weight = weight if isinstance(weight, dict) else float(weight)
    return Part(lambda v: 0.0, priors={name: component}, axes=labels, weights={name: weight})


def _carried_on(by_year: np.ndarray, at: Place) -> np.ndarray:
    """A setting over the model's years, which may end before or after the file's."""
    return by_year[np.minimum(np.arange(len(at.years)), len(by_year) - 1)]


def _phase(phase: Any) -> Any:
    return np.where(np.asarray(phase) > 0, phase, -1)
