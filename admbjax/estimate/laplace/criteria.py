"""The marginal likelihood, apart from the priors that share the objective with it."""

from collections.abc import Mapping

import numpy as np

from admbjax.estimate.objective import Objective


def marginal_deviance(
    objective: Objective, x: np.ndarray, pointwise: np.ndarray, components: Mapping[str, float]
) -> float:
    """Twice the marginal objective, less the priors that the random effects do not enter."""
    moved, inner = x.copy(), objective.inner
    moved[inner] += np.random.default_rng(6).uniform(0.5, 1, inner.size) * (1 + np.abs(x[inner]))
    changed = (objective.outputs(moved).pointwise != pointwise) & (objective.inputs.weights != 0)
    slices = objective.structure.points.slices
    others = [name for name in objective.model.priors if not changed[slices[name]].any()]
    return 2 * sum(value for name, value in components.items() if name not in others)
