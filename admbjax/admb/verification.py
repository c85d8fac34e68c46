"""`verify`: whether a ported model gives the answers of a run of ADMB."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from admbjax.admb import conventions
from admbjax.admb.comparisons import Check, largest, reported_checks, uncertainty_checks
from admbjax.admb.culprits import culprits, gradient
from admbjax.admb.matching import Match, match, placed, started_by
from admbjax.admb.reference import Reference, beside, find_par, read_reference
from admbjax.errors import DataError, ModelError, listing
from admbjax.estimate.result import Fit
from admbjax.estimate.verdict import STEP_LIMIT
from admbjax.files.admb.inputs import read_pin
from admbjax.files.text import StrPath
from admbjax.model.model import Model
from admbjax.saved.starts import evaluated, quiet_fit

if TYPE_CHECKING:
    import pandas as pd

OBJECTIVE_LIMIT = 1e-3
AT_REST = 1e-4
"""The Newton step that may remain at an exact estimate, in standard errors."""
BOUND_PENALTY = 1e-6
WIDEST_STEP = 0.05
"""However far short ADMB stopped, estimates must agree within this many standard errors."""
NEAR_BOUND = 1e-3
"""ADMB's penalty keeps an estimate off its bound; by at most this share of the range."""


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What `verify` returns. Print it for each comparison, and for what differs most.

    constant: our objective less ADMB's, at ADMB's estimates. fit: our own fit.
    """

    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    constant: float
    fit: Fit

    @property
    def agrees(self) -> bool:
        return all(check.passed for check in self.checks)

    def table(self) -> "pd.DataFrame":
        """Each check's name, largest difference, limit and detail, and whether it passed."""
        import pandas as pd

        return pd.DataFrame(self.checks).assign(passed=[check.passed for check in self.checks])

    def __repr__(self) -> str:
        failed = sum(not check.passed for check in self.checks)
        count = f"{failed} of {len(self.checks)} checks failed"
        head = f"{'DIFFERS' if failed else 'AGREES':<15}{count}"
        rows = [
            f"{'ok' if c.passed else 'FAIL':<5}{c.name:<26}{c.difference:>10.2g}{c.limit:>8.2g}  "
            f"{c.detail}".rstrip()
            for c in self.checks
        ]
        titles = f"{'difference':>41}{'limit':>8}  largest at"
        worst = max(self.checks, key=lambda check: check.excess)
        most = [f"Differs most in {worst.name}. {worst.detail}."] if failed else []
        return "\n".join([head, *most, *self.notes, "", titles, *rows])


def verify(model: Model, against: StrPath, *, tolerance: float = 1.0) -> Verification:
    """Evaluate a model at ADMB's estimates, then fit it, and compare both with ADMB's output.

    against: the folder where ADMB ran, or its .par file. A .pin there gives the starts.
    tolerance: multiplies every limit.
    """
    if not isinstance(model, Model):
        raise ModelError(f"verify takes a Model, not a {type(model).__name__}.")
    if not 0 < tolerance < math.inf:
        raise ModelError(f"tolerance is {tolerance}; give a positive factor, such as 10.")
    reference = read_reference(find_par(against))
    found = match(reference.values, model, reference.path)
    notes, causes = [*found.notes, *reference.notes], list[str]()
    fit = quiet_fit(_with_pin(model, reference, found, notes))
    theirs = placed(reference.values, found, model)
    count, counted = conventions.active(fit).size, reference.par.n_parameters
    checks = [Check("parameters", abs(count - counted), 0, f"{count}, ADMB {counted}")]
    if not fit.converged:
        checks.append(Check("convergence", 1, 0, "our fit did not converge"))
        notes += fit.verdict.reasons
    with np.errstate(all="ignore"):
        try:
            at = evaluated(_held(started_by(model, theirs, reference.path), fit), hessian=True)
        except (ModelError, DataError) as error:
            checks.append(Check("evaluation", 1, 0, "at ADMB's estimates, taken as the start"))
            return Verification(tuple(checks), (str(error), *notes), math.nan, fit)
        limit = _step_limit(at, fit, reference, notes)
        checks += [
            rest := _gradient_check(at, fit, limit),
            objective := _objective_check(at, fit, reference),
            _estimates_check(at, fit, limit + STEP_LIMIT, reference.rounding, notes),
            *uncertainty_checks(fit, reference, found, notes),
            *reported_checks(at, fit, reference, notes),
        ]
        if not rest.difference <= limit * tolerance:
            causes = ["ADMB's estimates are not at rest in this model."]
            causes += culprits(at, _units(fit), limit)
        elif not objective.difference <= objective.limit * tolerance:
            causes = ["Both points are at rest: the fit found another optimum. Check the starts."]
    scaled = tuple(check._replace(limit=check.limit * tolerance) for check in checks)
    return Verification(scaled, (*causes, *notes), at.objective - reference.par.objective, fit)


def _with_pin(model: Model, reference: Reference, found: Match, notes: list[str]) -> Model:
    """The model with the starts that ADMB took. They are in the order of its .par file."""
    if (pin := beside(reference.path, ".pin")) is None:
        return model
    notes.append(f"The fit starts from {pin.name}, as ADMB's did.")
    values = read_pin(pin, {name: x.size for name, x in reference.values.items()})
    return started_by(model, placed(values, found, model), pin)


def _pinned(fit: Fit) -> np.ndarray:
    """The elements that are on a bound or run off."""
    size = conventions.moving(fit).size
    return np.array([fit._flags.get(i, "fixed") != "fixed" for i in range(size)])


def _held(model: Model, fit: Fit) -> Model:
    """The model with those elements fixed, since their gradients need not vanish."""
    pinned, slices = _pinned(fit), fit.estimates.layout.slices
    held = {
        name: replace(p, phase=np.where(pinned[slices[name]].reshape(p.start.shape), -1, p.phase))
        for name, p in model.parameters.items()
    }
    return model.with_parameters(**held)


def _units(fit: Fit) -> np.ndarray:
    """Each element's standard error or, where it has none, its size."""
    size = conventions.moving(fit).size
    se, x = fit.se.flat[:size], fit.estimates.flat[:size]
    return np.where(se > 0, se, np.where(x != 0, np.abs(x), 1.0))


def _step_limit(at: Fit, fit: Fit, reference: Reference, notes: list[str]) -> float:
    """How many standard errors from the true mode ADMB's estimates may lie.

    It stops short, its penalty pushes away from bounds, and its file is rounded.
    """
    point, active = at._search.point, conventions.active(fit)
    x, se = fit.estimates.flat[active], fit.se.flat[active]
    internal = se / conventions.scales(fit, hbf=0)
    short = np.nan_to_num(abs(reference.par.max_gradient) * np.sqrt(np.nansum(internal**2)))
    lower, upper = (conventions.declared(fit, lambda p, i=i: p.bounds[i])[active] for i in (0, 1))
    push = np.nansum(
        se * BOUND_PENALTY / (upper - lower) * np.abs(1 / (x - lower) - 1 / (upper - x))
    )
    bend = np.abs(np.diag(point.hessian)) if point.usable else np.nan * point.gradient
    rounding = reference.rounding * np.sqrt(point.x[point.surface.free] ** 2 @ bend)
    if short > WIDEST_STEP:
        notes.append(
            f"ADMB stopped at a gradient of {reference.par.max_gradient:.2g}, so it may be the one "
            "that is off. Run it again with -hess_step."
        )
    return float(np.fmin(AT_REST + short + push + rounding, WIDEST_STEP))


def _gradient_check(at: Fit, fit: Fit, limit: float) -> Check:
    slope = gradient(at)
    i = int(np.argmax(np.abs(slope) * _units(fit)))
    detail = f"{at.estimates.layout.names(at._axes)[i]}: {slope[i]:.2g} at ADMB's estimates"
    return Check("gradient, as a step in SE", at.verdict.step, limit, detail)


def _objective_check(at: Fit, fit: Fit, reference: Reference) -> Check:
    """The two minima must differ by the constant that is measured at ADMB's estimates."""
    theirs = reference.par.objective
    detail = f"{fit.objective:.10g}, ADMB {theirs:.10g}, constant {at.objective - theirs:.8g}"
    gap = abs(fit.objective - at.objective) if math.isfinite(theirs) else math.nan
    return Check("objective, less a constant", gap, OBJECTIVE_LIMIT, detail)


def _estimates_check(at: Fit, fit: Fit, limit: float, rounding: float, notes: list[str]) -> Check:
    size, pinned = conventions.moving(fit).size, _pinned(fit)
    names = np.array(fit.estimates.layout.names(fit._axes)[:size])
    ours = fit.estimates.flat[:size]
    theirs = conventions.declared(at, lambda p: p.start)  # with ADMB's random effects
    gaps = np.abs(ours - theirs)
    # An element with no standard error differs infinitely, or not at all.
    alike = gaps <= max(2 * rounding, 1e-9) * np.abs(theirs)
    width = conventions.declared(fit, lambda p: p.bounds[1] - p.bounds[0])
    alike |= pinned & (gaps <= NEAR_BOUND * np.where(width < np.inf, width, np.abs(ours) + 1))
    adrift = np.array([fit._flags.get(i, "").startswith("runs") for i in range(size)])
    if adrift.any():
        notes.append(f"NOT COMPARED: {listing(names[adrift])}, with no finite estimate.")
    unit = np.where(conventions.moving(fit) & ~pinned, _units(fit), 0.0)
    steps = np.where((alike | adrift) & (unit == 0), 0.0, gaps / unit)
    return largest("estimates, in SE", steps, limit, names, ours, theirs)
