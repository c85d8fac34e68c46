"""The means of quantities over the random effects, by TMB's epsilon method.

Add epsilon g to the joint objective. The marginal's slope in epsilon at 0 is then

    g + tr(H^-1 g_uu) / 2 - g_u H^-1 h_u,    where h is half of ln det H.
"""

import numpy as np
from jax import Array

from admbjax.estimate.laplace.derivatives import second_slopes
from admbjax.estimate.laplace.marginal import MarginalPoint
from admbjax.estimate.laplace.variance import inverse_columns, slopes
from admbjax.estimate.structure import Inputs, Structure


def corrections(point: MarginalPoint, chosen: np.ndarray) -> np.ndarray:
    """What to add to the reported quantities at the `chosen` positions."""
    derivatives, factor, tilt = point.surface.derivatives, point.mode.factor, point.mode.tilt
    if factor is None or tilt is None:
        return np.full(chosen.size, np.nan)
    joint, plan, full = derivatives.joint, derivatives.plan, derivatives.among_elements
    seeds = full(derivatives.seeds())
    program = joint.structure.program(_bends)

    def bends(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        total = np.zeros(chosen.size)
        for first in range(0, len(a), joint.height):
            blocks = np.zeros((2, joint.height, point.x.size))
            for block, rows in zip(blocks, (a, b), strict=True):
                block[: len(a) - first] = rows[first : min(first + joint.height, len(a))]
            total += np.asarray(program(point.x, *blocks, joint.on_device))[chosen]
        return total

    # The colours serve for g too if its Hessian has no entry outside the pattern.
    probe = np.random.default_rng(5).uniform(1, 2, derivatives.effects.size)
    whole = bends(*[full(probe[None])] * 2) / 2
    within = bends(seeds, full(derivatives.partners(probe[plan.rows] * probe[plan.columns])))
    if np.allclose(within, whole, rtol=1e-11, atol=0, equal_nan=True):
        spread = bends(seeds, full(derivatives.partners(factor.inverse[plan.slots])))
    else:
        spread = sum((bends(*rows) / 2 for rows in inverse_columns(point)), np.zeros(chosen.size))
    skew = full(factor.solve(derivatives.among_effects(tilt)))
    return spread - slopes(point, skew[None])[0, chosen]


def _bends(structure: Structure, x: Array, a: Array, b: Array, inputs: Inputs) -> Array:
    return second_slopes(lambda x: structure.outputs(x, inputs).reported, x, a, b)
