"""Random effects: time and memory as a problem grows."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import admbjax as aj
from benchmarks.speed import _effects as effects
from benchmarks.speed.timing import line, requirement, timed, warm

LONG_SERIES = """
import resource, sys, admbjax as aj
from benchmarks.speed._effects import series
converged = aj.fit(series(100_000)).converged
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(int(converged), peak * (1 if sys.platform == "darwin" else 1024))
"""


def measure() -> Iterator[str]:
    # First, and in a process of its own, so that the peak is this fit's.
    if sys.platform != "win32":
        command, root = [sys.executable, "-c", LONG_SERIES], Path(__file__).parents[2]
        seconds, output = timed(lambda: subprocess.check_output(command, cwd=root))
        converged, peak = map(int, output.split())
        yield line("a series of 100,000, from a cold start", seconds)
        fits = bool(converged) and peak < 2e9
        yield requirement(f"{peak / 1e9:.2f} GB at most, and must be under 2", fits)
    for name, build, years in (("series", effects.series, 1000), ("field", effects.field, 100)):
        short, long = (warm(partial(aj.fit, build(n)), 3) for n in (years, 10 * years))
        what = f"a {name} of {10 * years:,} years costs {long / short:.1f} times one of {years:,}"
        yield requirement(f"{what}, and must be under 15", long / short <= 15)
    seconds, message = timed(refusal)
    yield line("200,000 that all interact, to their refusal", seconds)
    yield requirement("the refusal gives the cause", "dense" in message)


def refusal() -> str:
    tied = effects.series(200_000).merge(aj.Model({}, priors={"sum": aj.Normal("total", 0, 1e6)}))
    try:
        aj.fit(tied)
    except aj.ModelError as error:
        return str(error)
    return ""
