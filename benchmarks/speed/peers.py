"""Warm fits beside TMB (-O3, TMBad) and ADMB (-f), on the same models, data and starts."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from jax import Array, lax

import admbjax as aj
from admbjax.estimate.programs import Prepared, value_and_gradient
from admbjax.estimate.structure import Structure
from benchmarks.outside import Absent
from benchmarks.speed import _peers as peers
from benchmarks.speed._twins import Twin, brownie_twin, erie_twin, saginaw_twin
from benchmarks.speed.timing import line, ratio, requirement, timed, warm

ROUNDS = 5
MUST = {
    ("gradient", "TMB"): 3,
    ("default fit", "TMB"): 1.5,
    ("default fit", "ADMB"): 3,
    ("compiled fit", "TMB"): 6,
}


def measure() -> Iterator[str]:
    short, long = saginaw_twin(), saginaw_twin(10)
    yield from beside_peers("Saginaw", short, MUST, ROUNDS)
    yield from refits(short)
    yield from beside_peers("Brownie", brownie_twin(), {}, ROUNDS)
    yield from beside_peers("Erie", erie_twin(), {}, ROUNDS)
    yield from beside_peers("Saginaw, its years repeated ten times", long, {}, 1)
    few, many = (gradient(aj.fit(twin.model)) for twin in (short, long))
    growth = f"its gradient costs {many / few:.1f} times as much, and must be under 12"
    yield requirement(growth, many / few <= 12)


def beside_peers(
    title: str, twin: Twin, must: Mapping[tuple[str, str], float], rounds: int
) -> Iterator[str]:
    fit = aj.fit(twin.model)
    yield f"{title}, {fit.n_parameters} parameters"
    ours = {
        "gradient": partial(gradient, fit),
        "default fit": lambda: warm(partial(aj.fit, twin.model), min(rounds, 3)),
        "compiled fit": lambda: warm(
            partial(aj.fit, twin.model, solver="compiled"), min(rounds, 3)
        ),
    }
    theirs: dict[tuple[str, str], Callable[[], peers.Run]] = {}
    try:
        library = peers.kept(peers.compile_tmb, twin.template)
        theirs["gradient", "TMB"] = partial(peers.run_tmb, library, twin, "gradient", 3)
        theirs["fit", "TMB"] = partial(peers.run_tmb, library, twin, "fit", min(rounds, 3))
    except Absent as reason:
        yield f"  TMB is skipped: {reason}."
    try:
        theirs["fit", "ADMB"] = partial(_admb, peers.kept(peers.compile_admb, twin.template), twin)
    except Absent as reason:
        yield f"  ADMB is skipped: {reason}."

    seconds: dict[str | tuple[str, str], list[float]] = {key: [] for key in (*ours, *theirs)}
    for turn in range(rounds):
        for task, work in ours.items():
            seconds[task].append(work())
        for (task, peer), run in theirs.items():
            result = run()
            seconds[task, peer].append(statistics.median(result.seconds))
            if task == "fit" and not turn:
                yield same_optimum(peer, twin, fit, result)
    for task in ours:
        yield line(task, statistics.median(seconds[task]))
        for kind, peer in theirs:
            if task.endswith(kind):
                yield ratio(peer, seconds[kind, peer], seconds[task], must.get((task, peer)))


def same_optimum(peer: str, twin: Twin, fit: aj.Fit, run: peers.Run) -> str:
    gap = np.nanmax(np.abs(run.estimates - twin.flat(fit.estimates)) / twin.flat(fit.se))
    return requirement(
        f"{peer}'s optimum is ours, within {gap:.1g} SE", fit.converged and gap < 0.05
    )


def gradient(fit: aj.Fit, count: int = 500) -> float:
    """Seconds for each, called in a compiled loop as the solver and the sampler call it."""
    objective, x = fit._search.objective, fit._search.point.x
    program = objective.structure.program(_gradients, use="always")
    return warm(lambda: program(x, count, objective.prepared).block_until_ready(), 3) / count


def refits(twin: Twin, count: int = 1000, sample: int = 20) -> Iterator[str]:
    """Neither side takes a Hessian. TMB refits a sample of the data sets in each round."""
    fit = aj.fit(twin.model)
    data = [fit.simulate(seed) for seed in range(count)]
    rounds = [timed(partial(fit.refit_many, data, hessian=False)) for _ in range(3)]
    ours = [seconds / count for seconds, _ in rounds]
    yield line(f"each of {count:,} refits", statistics.median(ours), str(rounds[0][1]))
    yield line("the same, its Hessian checked", timed(lambda: fit.refit_many(data))[0] / count)
    try:
        library = peers.kept(peers.compile_tmb, twin.template)
    except Absent:
        return
    samples = (data[i * sample : (i + 1) * sample] for i in range(3))
    theirs = [np.mean(peers.run_tmb(library, twin, "refit", 0, each).seconds) for each in samples]
    yield ratio("TMB, from the optimum", theirs, ours, 20)


def _admb(program: Path, twin: Twin) -> peers.Run:
    with peers.scratch() as folder:
        return peers.run_admb(program, twin, folder)


def _gradients(structure: Structure, x: Array, count: Array, prepared: Prepared) -> Array:
    def step(_: Array, x: Array) -> Array:
        value, slope = value_and_gradient(structure, x, prepared)
        return x + 1e-300 * (value + slope)  # so that no turn can be skipped

    return lax.fori_loop(0, count, step, x)
