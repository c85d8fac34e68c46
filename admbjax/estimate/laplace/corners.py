"""Elements that come to rest at a bound, as a variance does that collapses.

The marginal is even in a standard deviation: level at 0, whether that is a minimum or not, and
often NaN there. So values decide, not slopes.
"""

import numpy as np

from admbjax.estimate.laplace.marginal import MarginalPoint

LEVEL = 1e-7
"""A change in the marginal that counts as none."""


def cornered(point: MarginalPoint, matrix: np.ndarray) -> MarginalPoint:
    """The point with such elements marked; or one lower by over LEVEL. `matrix` is its Hessian."""
    below, above = point.room
    distance, inward = np.minimum(-below, above), np.where(above < -below, -1.0, 1.0)
    # Very near the bound, the matrix may be all rounding.
    near = distance < np.where(np.diag(matrix) * distance**2 < 1, 1e-2, 1e-3) * point.size
    marks, clearance = np.zeros(distance.size, bool), np.zeros(distance.size)
    for i in np.flatnonzero(near):
        axis = inward[i] * (np.arange(distance.size) == i)
        if not distance[i] or _level_towards(point, -distance[i] * axis):
            for length in (1e-2 * point.size[i], 1e-3 * point.size[i]):
                farther = point.moved(length * axis)
                if farther.usable and farther.value < point.value - LEVEL:
                    return farther
                if (rise := farther.value - point.value) > LEVEL / 10:
                    marks[i], clearance[i] = True, length * np.sqrt(5 * LEVEL / rise)
    return _settled(point, inward * marks, distance, clearance).knowing(cornered=marks)


def _level_towards(point: MarginalPoint, to_bound: np.ndarray) -> bool:
    """Whether nothing is lost on the way to a bound, where rounding may defeat the inner search."""
    if point.moved(to_bound / 2).value <= point.value + LEVEL:
        return True
    return abs(point.moved(-to_bound).value - point.value) < 10 * LEVEL


def _settled(
    point: MarginalPoint, inward: np.ndarray, distance: np.ndarray, clearance: np.ndarray
) -> MarginalPoint:
    """On the bounds, if the marginal exists there; else as far from them as costs nothing.

    Derivatives lose a digit for each factor of 3 by which a standard deviation nears 0.
    """
    for step in (
        -inward * distance,
        inward * np.maximum(clearance - distance, 0.0) * (distance > 0),
    ):
        if not step.any():
            break
        trial = point.moved(step)
        if trial.usable and abs(trial.value - point.value) < 10 * LEVEL:
            return trial
    return point
