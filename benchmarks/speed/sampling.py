"""Least effective draws a second for the Saginaw model, counting warm-up, beside ADMB's."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import admbjax as aj
from admbjax.posterior.summaries import summarize
from admbjax.runtime import cores, in_parallel
from benchmarks.speed import _peers as peers
from benchmarks.speed._twins import Twin, saginaw_twin
from benchmarks.speed.timing import line, ratio, timed

SEEDS = (1, 2, 3)
DRAWS, WARMUP = 1000, 150
# Both take their metric from the fit's Hessian, as ours does.
SAMPLERS = {
    "ADMB's NUTS": (5, ["-nuts", "-mcmc", DRAWS + WARMUP, "-warmup", WARMUP, "-chain", 1]),
    "ADMB's random walk": (300, ["-mcmc", 100 * (DRAWS + WARMUP), "-mcsave", 100]),
}


def measure() -> Iterator[str]:
    twin = saginaw_twin()
    fit = aj.fit(twin.model)
    yield line("the first call, which compiles", timed(lambda: aj.sample(fit))[0])
    ours = []
    for seed in SEEDS:
        seconds, posterior = timed(partial(aj.sample, fit, seed=seed))
        ours.append(seconds / posterior.table(*twin.model.parameters)["ess_bulk"].min())
    each = statistics.median(ours)
    yield line("an effective draw", each, f"{1 / each:.0f} a second")
    program = peers.kept(peers.compile_admb, twin.template)
    for name, (must, flags) in SAMPLERS.items():
        yield ratio(name, [_admb(program, twin, flags, seed) for seed in SEEDS], ours, must)


def _admb(program: Path, twin: Twin, flags: list[object], seed: int) -> float:
    """Seconds for an effective draw, with a chain on each core. The fit is not counted."""

    def chain(number: int) -> tuple[float, np.ndarray]:
        with peers.scratch() as folder:
            peers.run_admb(program, twin, folder, "-hbf", 1 if "-nuts" in flags else 0)
            start = ["-noest", "-nohess", "-binp", f"{twin.template}.bar"]
            run = peers.run_admb(
                program, twin, folder, *start, *flags, "-mcseed", seed + 10 * number
            )
            return run.seconds[0], aj.admb.read_psv(folder / f"{twin.template}.psv")[-DRAWS:]

    seconds, draws = zip(*in_parallel(chain, range(cores())), strict=True)
    return max(seconds) / summarize(np.stack(draws), 0.95)["ess_bulk"].min()
