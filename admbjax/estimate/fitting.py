"""`fit`: from a model to its mode."""

import warnings
from dataclasses import replace

import numpy as np

from admbjax.errors import ConvergenceWarning, ModelError, suggest
from admbjax.estimate import lbfgs
from admbjax.estimate.laplace import search as laplace
from admbjax.estimate.objective import Objective, objective_of
from admbjax.estimate.result import Fit, fit_from
from admbjax.estimate.search import SOLVERS, search
from admbjax.estimate.start import compile_programs
from admbjax.estimate.verdict import Examined, by_gradient
from admbjax.model.model import Model
from admbjax.runtime import small_matrices

EVALUATIONS = 20_000


def fit(
    model: Model,
    *,
    solver: str = "jaxopt",
    hessian: bool = True,
    max_evaluations: int = EVALUATIONS,
) -> Fit:
    """Find the posterior mode, with standard errors. A failed fit is returned with a warning.

    solver: "jaxopt" (L-BFGS-B), or "compiled", which is faster once it has compiled. Random
        effects have a solver of their own.
    hessian: False skips the standard errors, and lets the gradient alone decide convergence.
    max_evaluations: the solver's limit in each phase.
    """
    if not isinstance(model, Model):
        raise ModelError(f"fit takes a Model, not a {type(model).__name__}.")
    if solver not in SOLVERS:
        raise ModelError(f"There is no solver {solver!r}. {suggest(solver, SOLVERS)}")
    if not isinstance(max_evaluations, int) or max_evaluations < 0:
        raise ModelError(f"max_evaluations is {max_evaluations!r}; give a whole number from 0.")
    objective = objective_of(model)
    with small_matrices(objective.outer.size), np.errstate(all="ignore"):
        result = fit_from(from_start(objective, solver, hessian, max_evaluations))
    return announced(result, stacklevel=3)


def from_start(objective: Objective, solver: str, hessian: bool, evaluations: int) -> Examined:
    if objective.inner.size:
        return laplace.search(objective, hessian, evaluations)
    compile_programs(objective, se=hessian, meanwhile=lbfgs.library if solver == "jaxopt" else None)
    result = search(objective, SOLVERS[solver], evaluations)
    if hessian:
        return result
    return replace(by_gradient(result.objective, result.point), ends=result.ends)


def announced(result: Fit, stacklevel: int) -> Fit:
    if not result.converged:
        reasons = "\n".join(result.verdict.reasons)
        warnings.warn(f"The fit did not converge.\n{reasons}", ConvergenceWarning, stacklevel)
    return result
