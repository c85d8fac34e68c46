"""Posterior predictive checks: do the data look like data drawn from the posterior?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.diagnostics import common
from admbjax.errors import ModelError
from admbjax.estimate.simulation import draw
from admbjax.estimate.structure import Data, Structure
from admbjax.fitted import fitted
from admbjax.model.values import Values
from admbjax.plots.canvas import canvas, literal
from admbjax.posterior.result import Posterior
from admbjax.runtime import progress_bar

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("chi-square", "largest residual")
LEAST_P = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Predictive(common.Diagnostic):
    _pairs: Mapping[str, np.ndarray]  # (draw, observed or replicated, statistic)

    def table(self) -> "pd.DataFrame":
        """Each statistic's mean for the observed and the replicated data, and the share `p` of
        draws in which the replicate's is the larger."""
        import pandas as pd

        rows = [
            (
                name,
                statistic,
                *pairs[..., i].mean(axis=0),
                np.mean(pairs[:, 1, i] >= pairs[:, 0, i]),
            )
            for name, pairs in self._pairs.items()
            for i, statistic in enumerate(STATISTICS)
        ]
        return pd.DataFrame(rows, columns=["component", "statistic", "observed", "replicated", "p"])

    @property
    def checks(self) -> tuple[common.Check, ...]:
        return tuple(
            common.Check(f"{name}: predictive P of {what}", p, f"above {LEAST_P}", p > LEAST_P)
            for name, what, p in self.table()[["component", "statistic", "p"]].to_numpy()
        )

    def plot(self) -> Any:
        figure, panels = canvas(len(self._pairs), 2, height=2.6)
        for (name, pairs), axes in zip(self._pairs.items(), panels, strict=True):
            observed, replicated = pairs[..., 0].T
            axes.plot(observed, replicated, ".", ms=3, alpha=0.6)
            axes.axline((observed.mean(),) * 2, slope=1, color="0.4", lw=0.8)
            axes.set(xlabel="chi-square, observed", ylabel="chi-square, replicated")
            p = np.mean(replicated >= observed)
            axes.set_title(literal(f"{name}: P = {p:.2f}"), fontsize="medium", loc="left")
        return figure


def posterior_predictive(
    posterior: Posterior, draws: int = 500, *, seed: int = 0, progress: bool | None = None
) -> Predictive:
    """At evenly spaced draws, compare each component's Pearson residuals with a replicate's."""
    if not isinstance(posterior, Posterior):
        raise ModelError("posterior_predictive takes a Posterior, from aj.sample(fit).")
    common.require_count("draws", draws, 10)
    fit, seeds = posterior.fit, common.seeds(seed, draws)
    structure = fit._search.objective.structure
    counted = {
        name: np.isfinite(each.pearson)
        for name, each in fitted(fit).items()
        if hasattr(each.component, "simulate")
        and isinstance(getattr(each.component, "observed", None), str)
        and each.component.observed in fit.model.data
    }
    if not counted:
        raise common.NotApplicable("No likelihood component can simulate the datum it observes.")
    x = posterior.draws.flat[..., : structure.parameters.size].reshape(
        -1, structure.parameters.size
    )
    program, data = structure.program(_statistics, use="once"), structure.pack(fit.model)
    results = []
    with progress_bar(draws, "replicates", progress) as bar:
        for i, each in zip(np.linspace(0, len(x) - 1, draws).astype(int), seeds, strict=True):
            results.append(program(x[i], data, counted, each))
            bar.update()
    return Predictive({name: np.array([each[name] for each in results]) for name in counted})


def _statistics(
    structure: Structure, x: Array, data: Data, counted: dict[str, Array], seed: Array
) -> dict[str, Array]:
    v, results = structure.values(x, data), {}
    for key, name in zip(
        jax.random.split(jax.random.key(seed), len(counted)), counted, strict=True
    ):
        component: Any = structure.components[name]
        replicate = Values({**v, component.observed: draw(name, component, key, v)}, v.data_names)
        both = jnp.stack([component.residuals(v), component.residuals(replicate)])
        both = jnp.where(counted[name] & ~jnp.isnan(both), both, 0.0).reshape(2, -1)
        results[name] = jnp.stack([jnp.sum(both**2, axis=1), jnp.abs(both).max(axis=1)], axis=1)
    return results
