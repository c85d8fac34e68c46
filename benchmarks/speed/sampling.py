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
    own = posterior.draws.flat[..., : fit.n_parameters]
    yield _bias("our", own.reshape(-1, fit.n_parameters), fit)
    program = peers.kept(peers.compile_admb, twin.template)
    our_order = np.argsort(
        twin.flat({k: fit.estimates.positions((k,)) for k in fit.model.parameters})
    )
    for name, (must, flags) in SAMPLERS.items():
        times, draws = zip(*(_admb(program, twin, flags, seed) for seed in SEEDS), strict=True)
        yield ratio(name, times, ours, must)
        if "-nuts" in flags:
            yield _bias("its", np.reshape(draws, (-1, fit.n_parameters))[:, our_order], fit)


def _bias(whose: str, x: np.ndarray, fit: aj.Fit) -> str:
    """Over true draws the gradient averages 0, so a regression on it corrects a mean."""
    objective, first = fit._search.objective, fit.estimates.positions(("spawning_biomass",))[0]
    gradients = np.array([objective.value_and_gradient(each)[1] for each in x])
    biomass = np.array([objective.outputs(each).reported[first] for each in x])
    runs = gradients.reshape(-1, 100, x.shape[1]).mean(axis=1)
    z = np.abs(runs.mean(axis=0)) / runs.std(axis=0, ddof=1) * np.sqrt(len(runs))
    corrected = np.linalg.lstsq(np.column_stack([np.ones(len(x)), gradients]), biomass)[0][0]
    return (
        f"  over {whose} draws a mean gradient is up to {z.max():.1f} errors from 0; the first "
        f"spawning biomass averages {biomass.mean():,.0f}, or {corrected:,.0f} corrected"
    )


def _admb(program: Path, twin: Twin, flags: list[object], seed: int) -> tuple[float, np.ndarray]:
    """(Seconds for an effective draw, the draws), with a chain on each core and no fit."""

    def chain(number: int) -> tuple[float, np.ndarray]:
        with peers.scratch() as folder:
            peers.run_admb(program, twin, folder, "-hbf", 1 if "-nuts" in flags else 0)
            start = ["-noest", "-nohess", "-binp", f"{twin.template}.bar"]
            run = peers.run_admb(
                program, twin, folder, *start, *flags, "-mcseed", seed + 10 * number
            )
            return run.seconds[0], aj.admb.read_psv(folder / f"{twin.template}.psv")[-DRAWS:]

    seconds, draws = zip(*in_parallel(chain, range(cores())), strict=True)
    return max(seconds) / summarize(np.stack(draws), 0.95)["ess_bulk"].min(), np.stack(draws)
