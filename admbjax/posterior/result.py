"""`Posterior`: draws, their summaries and DIC."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array, lax

from admbjax.errors import ConvergenceWarning, ModelError, suggest
from admbjax.estimate import programs
from admbjax.estimate.named import Named
from admbjax.estimate.programs import Prepared
from admbjax.estimate.result import Fit, component_totals
from admbjax.estimate.structure import Outputs, Structure
from admbjax.estimate.verdict import condensed
from admbjax.posterior.summaries import summarize
from admbjax.runtime import cores, in_parallel

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd

R_HAT_LIMIT = 1.01
DRAWS_NEEDED = 100
"""Effective draws for each chain."""


@dataclass(frozen=True)
class DIC:
    """dic = mean_deviance + p_d. `mcse` is the Monte Carlo error of the mean deviance."""

    dic: float
    p_d: float
    mean_deviance: float
    mcse: float


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `sample` returns. Every array's first axes are (chain, draw).

    draws: parameters and predictions by name. components: each one's weighted value.
    stats: the sampler's `diverging`, `energy`, `acceptance_rate`, `n_steps` and `step_size`.
    problems: why the draws should not be trusted, a line each.
    """

    fit: Fit
    draws: Named
    components: Mapping[str, np.ndarray]
    stats: Mapping[str, np.ndarray]
    problems: tuple[str, ...]
    seed: int
    _method: str
    _at_mean: Mapping[str, float]  # the components at the parameters' posterior mean
    _likelihood: tuple[str, ...]

    def table(self, *names: str, probability: float = 0.95) -> "pd.DataFrame":
        """One row for each element of the named quantities, or of all of them.

        hdi_low and hdi_high bound the narrowest interval that holds `probability`.
        """
        if not 0 < probability < 1:
            raise ModelError(f"probability is {probability}; it must be between 0 and 1.")
        summary = summarize(self.draws.flat[..., self.draws.positions(names)], probability)
        return self.fit.table(*names)[["name", "label"]].assign(**summary)

    def dic(self, p_d: str = "mode", *, deviance: str = "likelihood") -> DIC:
        """The deviance information criterion.

        p_d: the mean deviance less that at the "mode" or at the posterior "mean"; or half the
            deviance's "variance".
        deviance: twice the "likelihood" components, or twice the whole "objective".
        """
        parts = {"likelihood": self._likelihood, "objective": tuple(self.components)}
        references = {"mode": self.fit.components, "mean": self._at_mean, "variance": None}
        for option, value, known in (("deviance", deviance, parts), ("p_d", p_d, references)):
            if value not in known:
                raise ModelError(f"There is no {option}={value!r}. {suggest(value, known)}")
        if not parts[deviance]:
            raise ModelError('The model has no likelihood; use deviance="objective".')
        if p_d == "mode" and not self.fit.converged:
            message = 'The fit did not converge, so pD at its mode is unsound; use p_d="variance".'
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        draws = 2 * np.sum([self.components[name] for name in parts[deviance]], axis=0)
        summary = {name: float(x[0]) for name, x in summarize(draws[..., None], 0.95).items()}
        if (reference := references[p_d]) is None:
            penalty = summary["sd"] ** 2 / 2
        else:
            penalty = summary["mean"] - 2 * sum(reference[name] for name in parts[deviance])
        return DIC(summary["mean"] + penalty, penalty, summary["mean"], summary["mcse"])

    def to_arviz(self) -> Any:
        """ArviZ's form of the draws, with labels, sampler statistics and log likelihoods."""
        from admbjax.posterior.inference_data import to_arviz

        return to_arviz(self)

    def save(self, path: "str | PathLike[str]") -> None:
        """Write the draws and the fit to a file that `load` reads without the model."""
        from admbjax.saved import save

        save(self, path)

    def _repr_html_(self) -> str:
        from admbjax.report.html import posterior_html

        return posterior_html(self)

    def __repr__(self) -> str:
        from admbjax.report.text import posterior_text

        return posterior_text(self)


def outputs_at(fit: Fit, x: np.ndarray) -> Iterator[tuple[tuple[int, slice], Outputs]]:
    """((chain, some draws), the outputs at each) for vectors shaped (chain, draw, element)."""
    objective, (chains, draws, _) = fit._search.objective, x.shape
    program, height = objective.structure.program(_each_output), objective.height

    def block(at: tuple[int, slice]) -> Outputs:
        padded = np.resize(x[at], (height, x.shape[2]))
        results = program(padded, objective.prepared)
        return Outputs(*(np.asarray(each)[: len(x[at])] for each in results))

    places = [(c, slice(i, i + height)) for c in range(chains) for i in range(0, draws, height)]
    for first in range(0, len(places), cores()):  # a few at a time, since outputs can be large
        some = places[first : first + cores()]
        yield from zip(some, in_parallel(block, some), strict=True)


def _each_output(structure: Structure, x: Array, prepared: Prepared) -> Outputs:
    return lax.map(lambda each: programs.outputs(structure, each, prepared), x)


def posterior_from(fit: Fit, records: dict[str, np.ndarray], seed: int, method: str) -> Posterior:
    objective, x = fit._search.objective, records["x"]
    reported = np.empty((*x.shape[:2], fit.estimates.flat.size))
    components = {name: np.empty(x.shape[:2]) for name in fit.model.components}
    for index, outputs in outputs_at(fit, x):
        reported[index] = outputs.reported
        for name, total in component_totals(objective, outputs.pointwise).items():
            components[name][index] = total
    mean = np.where(objective.active, x.mean(axis=(0, 1)), objective.start)
    stats = {name: record for name, record in records.items() if name not in ("x", "z")}
    return Posterior(
        fit=fit,
        draws=Named(fit.estimates.layout, reported),
        components=MappingProxyType(components),
        stats=MappingProxyType(stats),
        problems=_problems(fit, x, stats["diverging"]),
        seed=seed,
        _method=method,
        _at_mean=component_totals(objective, objective.outputs(mean).pointwise),
        _likelihood=tuple(fit.model.likelihood),
    )


def _problems(fit: Fit, x: np.ndarray, diverging: np.ndarray) -> tuple[str, ...]:
    objective, problems = fit._search.objective, []
    names = np.array(objective.names, object)[objective.free]
    summary = summarize(x[..., objective.free], 0.95)
    r_hat, size, needed = summary["r_hat"], summary["ess_bulk"], DRAWS_NEEDED * len(x)
    if diverging.any():
        problems.append(
            f"DIVERGENCES: {diverging.sum()} of {diverging.size} draws. Raise target_accept_prob, "
            "or write deviations as a standard deviation times standard normals."
        )
    if (unmixed := r_hat > R_HAT_LIMIT).any():
        problems.append(
            f"CHAINS DISAGREE: R-hat reaches {np.nanmax(r_hat):.3f} (limit {R_HAT_LIMIT}), for "
            f"{condensed(list(names[unmixed]))}. Take more draws."
        )
    if (few := ~(size >= needed)).any():
        problems.append(
            f"FEW EFFECTIVE DRAWS: as few as {np.nan_to_num(size).min():.0f} ({needed} needed), "
            f"for {condensed(list(names[few]))}. Take more draws."
        )
    loose = [objective.names[i] for i, flag in fit._flags.items() if flag.endswith("infinity")]
    unbounded = set(np.array(objective.names)[np.isinf(objective.upper - objective.lower)])
    loose += [name for each in fit.verdict.flat if unbounded.issuperset(each) for name in each]
    if loose:
        problems.append(
            f"IMPROPER POSTERIOR: nothing confines {condensed(loose)}. Add bounds or a prior."
        )
    return tuple(problems)
