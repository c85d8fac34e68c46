"""The Saginaw model in a new process: the time to its answer, and its memory."""

import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.outside import Absent
from benchmarks.speed import _peers as peers
from benchmarks.speed._twins import Twin, saginaw_twin
from benchmarks.speed.timing import line, ratio, requirement, timed

ROUNDS = 3
SCRIPT = """
import admbjax as aj
from admbjax.models import saginaw
print(aj.fit(saginaw.model(saginaw.example())))
"""
COMMANDS = {"admbjax run": ["-m", "admbjax", "run", "saginaw"], "a script": ["-c", SCRIPT]}
MEMORY = """
import resource, sys, admbjax as aj
from benchmarks.speed._twins import saginaw_twin
def peak():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit)
"""
FRESH_DATA = """
fit = aj.fit(saginaw_twin().model)
for seed in range(220):
    aj.fit(fit.model.with_data(fit.simulate(seed)))
    if seed in (19, 219):
        peak()
"""


def measure() -> Iterator[str]:
    twin, theirs = saginaw_twin(), {}
    for peer, work, rounds in (("TMB", _tmb, 1), ("ADMB", _admb, ROUNDS)):
        try:
            theirs[peer] = [timed(lambda work=work: work(twin))[0] for _ in range(rounds)]
        except Absent as reason:
            yield f"  {peer} is skipped: {reason}."
    for name, command in COMMANDS.items():
        cold, cached = zip(*(_twice(command) for _ in range(ROUNDS)), strict=True)
        yield line(f"{name}, with an empty cache", statistics.median(cold))
        for peer, seconds in theirs.items():
            must = {"TMB": 10, "ADMB": 1 / 3}[peer]
            yield ratio(f"{peer}, compiling and fitting", seconds, cold, must)
        yield line(f"{name}, unchanged, from the cache", statistics.median(cached))
    if sys.platform != "win32":
        early, late = map(float, _python(["-c", MEMORY + FRESH_DATA], "off").split())
        what = f"200 fits of fresh data take the peak from {early:.0f} to {late:.0f} MB"
        yield requirement(what, late < 1.05 * early)
        peak = float(_python(["-c", MEMORY + "aj.fit(saginaw_twin(10).model); peak()"], "off"))
        yield requirement(f"ten times the years fit in {peak:.0f} MB, under 2 GB", peak < 2000)


def _twice(command: list[str]) -> tuple[float, float]:
    with peers.scratch() as cache:
        return timed(lambda: _python(command, cache))[0], timed(lambda: _python(command, cache))[0]


def _python(arguments: list[str], cache: Path | str) -> str:
    environment, root = os.environ | {"ADMBJAX_CACHE": str(cache)}, Path(__file__).parents[2]
    return subprocess.check_output(
        [sys.executable, *arguments], env=environment, cwd=root, text=True
    )


def _tmb(twin: Twin) -> None:
    with peers.scratch() as folder:
        peers.run_tmb(peers.compile_tmb(twin.template, folder), twin, "fit", 0)


def _admb(twin: Twin) -> None:
    with peers.scratch() as built, peers.scratch() as folder:
        peers.run_admb(peers.compile_admb(twin.template, built), twin, folder)
