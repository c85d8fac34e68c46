"""What ADMB's flags do to a model, its fit and its sampler."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.admb import conventions
from admbjax.admb.flags import Flags, iterations
from admbjax.admb.matching import started_from
from admbjax.admb.output import draw_columns
from admbjax.errors import DataError
from admbjax.estimate.lbfgs import LOG
from admbjax.estimate.newton import GRADIENT_LIMIT, remaining_step
from admbjax.estimate.result import Fit, component_totals, fit_from
from admbjax.files.admb.binary import read_psv
from admbjax.model.model import Model
from admbjax.saved import starts

if TYPE_CHECKING:
    import pandas as pd

Tell = Callable[[str], None]
HESS_STEP_TOLERANCE = 1e-12
CRIT_STEPS = 20


def prepared(model: Model, flags: Flags, name: str, tell: Tell) -> Model:
    """The model with the starts and phases asked for. As in ADMB, NAME.pin is read unasked."""
    source, pin = flags.get("-binp") or flags.get("-ainp"), Path(f"{name}.pin")
    if source is None and pin.is_file():
        tell(f"starting from {(source := pin)}.")
    if source is not None:
        model, notes = started_from(model, source, binary="-binp" in flags)
        for note in notes:
            tell(note)
    if "-maxph" in flags:
        if flags["-maxph"] > (last := starts.last_phase(model)):
            tell(f"-maxph has no effect: nothing in the model changes after phase {last}.")
        model = starts.up_to_phase(model, flags["-maxph"], final=True)
    if "-hess_step" in flags and flags.keys() & {"-ainp", "-binp"}:
        return starts.from_phase(model, starts.last_phase(model))
    return starts.from_phase(model, flags["-phase"]) if "-phase" in flags else model


def fitted(model: Model, flags: Flags, tell: Tell, show: Tell) -> Fit:
    """`tell` takes notes, and `show` takes lines of progress."""
    if "-noest" in flags:
        return starts.evaluated(model, hessian=bool(iterations(flags)))
    options: dict[str, Any] = {"hessian": not flags.keys() & {"-nohess", "-est"}}
    last, limits = starts.last_phase(model), flags.get("-maxfn", [])
    with _progress(flags, show, last) as watcher:
        if len(set(limits[:last])) > 1:
            for watcher.last in range(flags.get("-phase", 1), last):
                model = _after_phase(model, watcher.last, _in_phase(limits, watcher.last))
            model, watcher.last = starts.from_phase(model, last), last
        if limits:
            options["max_evaluations"] = _in_phase(limits, last)
        result = starts.quiet_fit(model, **options)
    if "-crit" in flags:
        if (limit := _in_phase(flags["-crit"], last)) > GRADIENT_LIMIT or len(flags["-crit"]) > 1:
            tell(f"-crit only tightens the last phase's limit of {GRADIENT_LIMIT:g}.")
        result = _polished(result, limit, CRIT_STEPS)
        if result.max_gradient >= limit:
            tell(f"the gradient stopped at {result.max_gradient:.1g}, above -crit {limit:g}.")
    if "-hess_step" in flags:
        before, limit = result.max_gradient, flags.get("-hess_step_tol", HESS_STEP_TOLERANCE)
        result = _polished(result, limit, flags["-hess_step"])
        tell(f"-hess_step took the gradient from {before:.1g} to {result.max_gradient:.1g}.")
    return result


def sampler_settings(flags: Flags) -> dict[str, Any]:
    """One chain of N/K draws. NUTS needs no thinning, so none are thrown away."""
    settings = {
        "draws": iterations(flags) // flags.get("-mcsave", 1),
        "chains": 1,
        # Chains that share a seed must still differ.
        "seed": flags.get("-mcseed", 0) + 2**32 * (flags.get("-chain", 1) - 1),
        "warmup": flags.get("-warmup"),
        "target_accept_prob": flags.get("-adapt_delta"),
        "max_tree_depth": flags.get("-max_treedepth"),
        "adapt_mass_matrix": flags.get("-adapt_mass"),
        "dense_mass": flags.get("-adapt_mass_dense"),
        "whiten": False if "-mcdiag" in flags else None,
    }
    return {name: value for name, value in settings.items() if value is not None}


def profiled(fit: Fit) -> list[str]:
    """What the model asks to profile; else its scalar predictions; else its scalar parameters."""
    scalars = [k for k, x in fit.estimates.items() if not np.ndim(x) and fit.se[k] > 0]
    derived = [name for name in scalars if name not in fit._parameters]
    return list(fit.model.about.profile) or derived or scalars


def at_draws(fit: Fit, path: Path) -> "pd.DataFrame":
    """A row for each draw in a .psv file: the objective, then every parameter and prediction."""
    import pandas as pd

    draws, columns = read_psv(path), draw_columns(fit, random=True)
    if draws.shape[1] != columns.size:
        random = conventions.random_effects(fit).size
        advice = "Sample with -mcmc2, which saves them." if random else "Use the run's own flags."
        raise DataError(
            f"{path} has draws of {draws.shape[1]} parameters, but the model has {columns.size}"
            f"{f', of which {random} are random effects' * bool(random)}. {advice}"
        )
    if not len(draws):
        raise DataError(f"{path} holds no draws.")
    objective = fit._search.objective
    x = np.tile(fit.estimates.flat[: conventions.moving(fit).size], (len(draws), 1))
    x[:, columns] = draws
    for row in conventions.deviation_rows(fit):  # ADMB's own draws are not centred
        x[:, row] -= (x[:, row].sum(1, keepdims=True) - fit.estimates.flat[row].sum()) / row.size
    rows = np.empty((len(x), 1 + fit.estimates.flat.size))
    for row, outputs in zip(rows, map(objective.outputs, x), strict=True):
        row[0] = sum(component_totals(objective, outputs.pointwise).values())
        row[1:] = outputs.reported
    table = pd.DataFrame(rows, columns=["objective", *fit.estimates.layout.names(fit._axes)])
    table.insert(0, "draw", range(1, len(x) + 1), allow_duplicates=True)
    return table


def _in_phase(values: list[Any], phase: int) -> Any:
    return values[min(phase, len(values)) - 1]


def _after_phase(model: Model, phase: int, evaluations: int) -> Model:
    alone = starts.up_to_phase(starts.from_phase(model, phase), phase, final=False)
    result = starts.quiet_fit(alone, hessian=False, max_evaluations=evaluations)
    return starts.started_at(model, {name: result.estimates[name] for name in model.parameters})


def _polished(fit: Fit, limit: float, steps: int) -> Fit:
    """After more Newton steps, for as long as they shrink a gradient that is above `limit`.

    A converged fit has under 0.001 SE to go, so its Hessian still holds afterwards.
    """
    search = fit._search
    point, verdict = search.point, search.verdict
    if not fit.converged or point.max_gradient < limit:
        return fit
    with np.errstate(all="ignore"):
        factor, inside = point.curvature.factor(), ~point.on_bound
        for _ in range(steps):
            step = np.zeros(inside.size)
            step[inside] = -factor @ (point.gradient[inside] @ factor)
            trial = point.moved(step)
            if not (trial.usable and limit <= point.max_gradient > trial.max_gradient):
                break
            point = trial
        if verdict.hessian != "skipped":
            verdict = replace(verdict, step=remaining_step(factor, point.gradient[inside]))
        return fit_from(replace(search, point=point, verdict=verdict))


class _Watcher(logging.Handler):
    """Shows every so many of the evaluations that the solver logs."""

    def __init__(self, flags: Flags, show: Tell, last: int) -> None:
        super().__init__()
        self.every, self.in_full, self.show = flags.get("-iprint"), "-nox" not in flags, show
        self.last, self.phase, self.count = last, 0, 0

    def emit(self, record: Any) -> None:
        objective, point = record.objective, record.point
        if (phase := min(objective.phase, self.last)) != self.phase:
            self.phase, self.count = phase, 0
        self.count += 1
        if self.every and (self.count == 1 or self.count % self.every == 0):
            self.show(
                f"phase {phase}, evaluation {self.count}: objective {point.value:.10g}, "
                f"max gradient {point.max_gradient:.2g}"
            )
            if self.in_full:
                for i, slope in zip(point.surface.free, point.gradient, strict=True):
                    self.show(f"  {objective.names[i]:<24} {point.x[i]:14.7g} {slope:11.3g}")


@contextmanager
def _progress(flags: Flags, show: Tell, last: int) -> Iterator[_Watcher]:
    watcher, level, propagate = _Watcher(flags, show, last), LOG.level, LOG.propagate
    if watcher.every:
        LOG.addHandler(watcher)
        LOG.setLevel(logging.DEBUG)
        LOG.propagate = False
    try:
        yield watcher
    finally:
        LOG.removeHandler(watcher)
        LOG.setLevel(level)
        LOG.propagate = propagate
