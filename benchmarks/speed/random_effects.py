"""Random effects: warm fits with standard errors, beside TMB (-O3, TMBad)."""

from collections.abc import Callable, Iterator
from functools import partial

import admbjax as aj
from benchmarks import surveys
from benchmarks.speed import _effects as effects
from benchmarks.speed._tmb import library, time_twin
from benchmarks.speed.timing import line, requirement, timed, warm

CASES: dict[str, tuple[str, Callable[[], aj.Model]]] = {
    "AR(1) series of 1,000": ("series", partial(effects.series, 1000)),
    "field of 100 x 10": ("field", partial(effects.field, 100)),
    "field of 1,000 x 10": ("field", partial(effects.field, 1000)),
    "simulated survey, positive": (
        "normal",
        partial(surveys.model, "simulated", "positive_reduced"),
    ),
    "simulated survey, binomial": ("binomial", partial(surveys.model, "simulated", "binomial")),
    "cod survey, positive": ("normal", partial(surveys.model, "cod", "positive")),
    "cod survey, binomial": ("binomial", partial(surveys.model, "cod", "binomial")),
}


def measure() -> Iterator[str]:
    library()
    for name, (kind, build) in CASES.items():
        model = build()
        first, fit = timed(partial(aj.fit, model))
        theirs = time_twin(kind, model, 3)
        gap = fit.objective - theirs.objective
        yield name
        same = fit.converged and abs(gap) < 1e-3
        yield requirement(f"the same optimum ({gap:+.1g} from TMB's)", same)
        ours = warm(partial(aj.fit, model), 3)
        yield line("admbjax", ours, f"({first:.1f} s the first time)")
        yield line(f"TMB {theirs.version}", theirs.seconds)
        ratio = theirs.seconds / ours
        yield requirement(f"{ratio:.1f} times as fast, and must be at least 1", ratio >= 1)
