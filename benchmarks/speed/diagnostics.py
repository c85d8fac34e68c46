"""The diagnostics of the Saginaw model, on its simulated example."""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import admbjax as aj
from admbjax.estimate.objective import Objective
from admbjax.estimate.restart import Restart
from admbjax.models import saginaw
from benchmarks.speed.timing import line, requirement, timed


def measure() -> Iterator[str]:
    fit = aj.fit(saginaw.model(saginaw.example()))
    models = _models_fitted(fit)
    batched, _ = timed(lambda: _full_set(fit))
    with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
        for model in models[::10]:  # so that each structure is compiled
            aj.fit(model)
        one_by_one, _ = timed(lambda: [_fit_or_refuse(model) for model in models])
    yield line("5 peels, 50 jitters, 3 profiles, 100 self-tests", batched)
    yield line(f"the same {len(models)} fits, each by aj.fit", one_by_one)
    ratio = one_by_one / batched
    yield requirement(f"the set is {ratio:.1f} times as fast, and must be 5", ratio >= 5)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "admbjax", "run", "saginaw", "--diagnose", "--out", folder]
        options = {"env": os.environ | {"ADMBJAX_CACHE": "off"}, "stdout": subprocess.DEVNULL}
        cold, _ = timed(lambda: subprocess.run(command, check=True, **options))
    yield line("admbjax run saginaw --diagnose --out, no cache", cold)
    yield requirement("under a minute from cold, report included", cold < 60)


def _full_set(fit: aj.Fit) -> None:
    aj.diagnostics.retrospective(fit, 5)
    aj.diagnostics.jitter(fit, 50)
    for name in fit.model.about.profile:
        aj.profile(fit, name, points=20)
    aj.diagnostics.self_test(fit, 100)


def _models_fitted(fit: aj.Fit) -> list[aj.Model]:
    """Run the set once, which compiles it, and note every model that it refits."""
    models, objective = [], Restart.objective

    def noting(self: Restart, variant: Any) -> Objective:
        models.append((result := objective(self, variant)).model)
        return result

    with mock.patch.object(Restart, "objective", noting):
        _full_set(fit)
    return models


def _fit_or_refuse(model: aj.Model) -> aj.Fit | None:
    try:
        return aj.fit(model)
    except aj.ModelError:  # a jittered start where the objective is NaN
        return None
