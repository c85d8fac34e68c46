"""Random effects: warm fits with standard errors, beside TMB (-O3, TMBad)."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import admbjax as aj
from benchmarks.speed import _effects as effects
from benchmarks.speed._tmb import library, time_twin
from benchmarks.speed.timing import line, requirement, timed, warm

CASES: dict[str, tuple[str, Callable[[], aj.Model]]] = {
    "AR(1) series of 1,000": ("series", partial(effects.series, 1000)),
    "field of 100 x 10": ("field", partial(effects.field, 100)),
    "field of 1,000 x 10": ("field", partial(effects.field, 1000)),
    "simulated survey, positive": ("normal", partial(effects.simulated_survey, "normal")),
    "simulated survey, binomial": ("binomial", partial(effects.simulated_survey, "binomial")),
    "cod survey, positive": ("normal", partial(effects.cod_survey, "normal")),
    "cod survey, binomial": ("binomial", partial(effects.cod_survey, "binomial")),
}
LONG_SERIES = """
import resource, sys, admbjax as aj
from benchmarks.speed._effects import series
converged = aj.fit(series(100_000)).converged
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(int(converged), peak * (1 if sys.platform == "darwin" else 1024))
"""


def measure() -> Iterator[str]:
    yield from scaling()
    library()
    for name, (kind, build) in CASES.items():
        model = build()
        first, fit = timed(partial(aj.fit, model))
        theirs = time_twin(kind, model, 3)
        gap = fit.objective - theirs.objective
        yield name
        yield requirement(
            f"the same optimum ({gap:+.1g} from TMB's)", fit.converged and abs(gap) < 1e-3
        )
        ours = warm(partial(aj.fit, model), 3)
        yield line("admbjax", ours, f"({first:.1f} s the first time)")
        yield line(f"TMB {theirs.version}", theirs.seconds)
        ratio = theirs.seconds / ours
        yield requirement(f"{ratio:.1f} times as fast, and must be at least 1", ratio >= 1)


def scaling() -> Iterator[str]:
    for name, build, years in (("series", effects.series, 1000), ("field", effects.field, 100)):
        short, long = (warm(partial(aj.fit, build(n)), 3) for n in (years, 10 * years))
        what = f"a {name} of {10 * years:,} years costs {long / short:.1f} times one of {years:,}"
        yield requirement(f"{what}, and must be under 15", long / short <= 15)
    if sys.platform != "win32":
        # In a process of its own, so that the peak is this fit's.
        command, root = [sys.executable, "-c", LONG_SERIES], Path(__file__).parents[2]
        seconds, output = timed(lambda: subprocess.check_output(command, cwd=root))
        converged, peak = map(int, output.split())
        yield line("a series of 100,000, from a cold start", seconds)
        yield requirement(
            f"{peak / 1e9:.2f} GB at most, and must be under 2", converged and peak < 2e9
        )
