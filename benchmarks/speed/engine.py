"""The engine's own costs."""

from collections.abc import Iterator

import numpy as np

import admbjax as aj
from admbjax.estimate.objective import objective_of
from admbjax.estimate.start import compile_programs
from admbjax.models import brownie
from benchmarks.outside import outside
from benchmarks.speed.timing import line, requirement, timed, warm
from examples import catage


def measure() -> Iterator[str]:
    yield "Brownie, Saginaw Bay"
    model = brownie.model(brownie.example())
    yield from stages(model)
    yield from sampling(model)
    yield "catage"
    model = catage.build(outside("admb/catage/catage.dat"))
    yield from stages(model)
    yield from batch_of_refits(model)


def stages(model: aj.Model) -> Iterator[str]:
    seconds, objective = timed(lambda: objective_of(model))
    yield line("trace", seconds)
    yield line("compile, with no cache", timed(lambda: compile_programs(objective))[0])
    x = objective.start
    yield line("gradient, called from Python", warm(lambda: objective.value_and_gradient(x), 200))
    yield line("Hessian", warm(lambda: objective.hessian(x)))
    yield line("warm fit with standard errors", warm(lambda: aj.fit(model)))
    yield line("the same, compiled solver", warm(lambda: aj.fit(model, solver="compiled")))
    fit = aj.fit(model)
    name = "catch" if "catch" in model.data else "recoveries"
    new = _perturbed(model, name, 1)[0]
    yield line("refit with standard errors", warm(lambda: fit.refit(new)))


def sampling(model: aj.Model) -> Iterator[str]:
    fit = aj.fit(model)
    first, _ = timed(lambda: aj.sample(fit))
    seconds, posterior = timed(lambda: aj.sample(fit, seed=1))
    least = posterior.table(*model.parameters)["ess_bulk"].min()
    yield line("4 x 1,000 draws, first call", first)
    yield line("the same, warm", seconds, f"{least / seconds:.0f} least effective draws a second")


def batch_of_refits(model: aj.Model, count: int = 1000) -> Iterator[str]:
    fit, data = aj.fit(model), _perturbed(model, "catch", count)
    fit.refit_many(data[:1])
    batch, refits = timed(lambda: fit.refit_many(data))
    one_by_one, fits = timed(lambda: [aj.fit(model.with_data(each)) for each in data])
    ours, theirs = refits.estimates, [each.estimates.flat for each in fits]
    apart = np.abs(ours.flat - theirs) / [each.se.flat for each in fits]
    gap = np.abs(refits.objective - [each.objective for each in fits]).max()
    yield line(f"each of {count:,} refits in a batch", batch / count, str(refits))
    yield line("each ordinary fit of the same data", one_by_one / count)
    yield requirement(
        f"same optima (objectives within {gap:.1g}, estimates within {apart.max():.1g} SE)",
        refits.converged.all() and gap < 1e-6 and apart.max() < 1e-3,
    )
    ratio = one_by_one / batch
    yield requirement(f"a refit costs 1/{ratio:.0f} of a fit, and must be under 1/20", ratio >= 20)


def _perturbed(model: aj.Model, name: str, count: int) -> list[dict[str, np.ndarray]]:
    observed = model.data[name]
    noise = np.random.default_rng(1).lognormal(sigma=0.1, size=(count, *observed.shape))
    return [{name: observed * each} for each in noise]
