"""Every diagnostic that applies to a model, in one call."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.diagnostics.hindcasts import hindcast
from admbjax.diagnostics.jitters import jitter
from admbjax.diagnostics.omissions import leave_out
from admbjax.diagnostics.parameter_checks import bounds, correlations
from admbjax.diagnostics.peels import retrospective
from admbjax.diagnostics.profiles import profiles
from admbjax.diagnostics.resampling import self_test
from admbjax.diagnostics.residual_checks import residuals
from admbjax.errors import ConvergenceWarning
from admbjax.estimate.result import Fit, require_fit
from admbjax.model.axes import subscript

if TYPE_CHECKING:
    import pandas as pd

PROFILES = 3


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """`results` has each diagnostic by title, and `skipped` why any other does not apply."""

    checks: tuple[common.Check, ...]
    results: Mapping[str, common.Diagnostic]
    skipped: Mapping[str, str]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def table(self) -> "pd.DataFrame":
        """Each check's name, value and threshold, and whether it passed."""
        import pandas as pd

        return pd.DataFrame(self.checks)

    def __repr__(self) -> str:
        failed = sum(not check.passed for check in self.checks)
        skipped = [f"skipped {title.lower()}: {why}" for title, why in self.skipped.items()]
        head = f"DIAGNOSTICS    {failed} of {len(self.checks)} checks failed"
        return "\n".join([head, common.checks_text(self.checks), *skipped])

    def _repr_html_(self) -> str:
        from admbjax.report.html import checks_html

        return checks_html(self.checks)


def diagnose(fit: Fit, *, seed: int = 0, progress: bool | None = None) -> Diagnosis:
    """Residuals, bounds, correlations, 50 jitters, 3 profiles and 100 self-tests; and, where
    they apply, 5 peels, hindcasts and each series left out."""
    require_fit(fit, "diagnostics.diagnose")
    jobs: dict[str, Callable[[], Any]] = {
        "Residuals": lambda: residuals(fit, seed=seed),
        "Bounds": lambda: bounds(fit),
        "Correlations": lambda: correlations(fit),
        "Jitter": lambda: jitter(fit, seed=seed, progress=progress),
        "Profiles": lambda: profiles(fit, _profiled(fit), None, 20, progress),
        "Self-test": lambda: self_test(fit, seed=seed, progress=progress),
        "Retrospective": lambda: retrospective(fit, progress=progress),
        "Hindcast": lambda: hindcast(fit, progress=progress),
        "Leaving out series": lambda: leave_out(fit, progress=progress),
    }
    results: dict[str, common.Diagnostic] = {}
    skipped = {}
    for title, job in jobs.items():
        try:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                result = job()  # whatever it warns of also fails a check
        except common.NotApplicable as reason:
            skipped[title] = str(reason) if fit.converged else "The fit did not converge."
            continue
        several = isinstance(result, list)
        results |= {f"Profile of {x.name}": x for x in result} if several else {title: result}
    rule = "under 0.001, with a positive definite Hessian"
    verdict = common.Check("convergence: Newton step in SE", fit.verdict.step, rule, fit.converged)
    checks = (verdict, *(check for result in results.values() for check in result.checks))
    return Diagnosis(checks, results, skipped)


def _profiled(fit: Fit) -> list[str]:
    """What the model asks for; else scalar parameters first, then the last of each array."""
    if fit.model.about.profile:
        return list(fit.model.about.profile)
    chosen = []
    names = [name for name in common.fixed_effects(fit) if name not in fit.model.reml]
    for name in sorted(names, key=lambda name: np.ndim(fit.estimates[name])):
        rows = fit.table(name).query("se > 0")
        chosen += [subscript(name, label) for label in rows["label"].iloc[-1:]]
    return chosen[:PROFILES]
