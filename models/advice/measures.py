"""Scores of a run, from its trajectories."""

import numpy as np

import admbjax as aj

LIMIT = 0.2
"""The usual limit on spawners, as a share of those of the unfished stock."""


def mean(name: str, best: str | None, unit: str = "") -> aj.runs.Measure:
    return aj.runs.Measure(lambda x: x[name].mean(axis=-1), best, unit)


def cv(name: str) -> aj.runs.Measure:
    """The SD over the years as a share of the mean; 0 where all are 0."""
    return aj.runs.Measure(
        lambda x: x[name].std(axis=-1) / np.maximum(x[name].mean(axis=-1), 1e-300), "low"
    )


def years_below(name: str, limit: float) -> aj.runs.Measure:
    """A value that is no number counts as below."""
    return aj.runs.Measure(lambda x: (~(x[name] >= limit)).mean(axis=-1), "low", "share")


def total(name: str) -> aj.runs.Measure:
    return aj.runs.Measure(lambda x: x[name].sum(axis=-1), total=True)


COUNTED = {name: total(name) for name in ("fits", "failed_fits")}
MEASURES = {
    "catch": mean("catch", "high"),
    "catch_cv": cv("catch"),
    "spawning_biomass": mean("spawning_biomass", "high"),
    "years_below_limit": years_below("depletion", LIMIT),
    "mean_f": mean("mean_f", None, "per year"),
    **COUNTED,
}


def fit_notes(result: aj.runs.Evaluation) -> list[str]:
    fits, failed, checked = (
        int(result.trajectories[name].sum()) for name in ("fits", "failed_fits", "hessian_checks")
    )
    lines = [f"{fits:,} fits, all checked by the gradient and {checked:,} by the Hessian too."]
    fallback = " After a failure, the last advice stood." * bool(failed)
    share = f" ({failed / fits:.2%})" if fits else ""
    return [*lines * bool(fits), f"{failed:,} failed{share}.{fallback}"] if fits or failed else []
