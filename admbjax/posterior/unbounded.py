"""The posterior density in a space without bounds, and a whitening of it.

The mode has no Jacobian term, as in ADMB. A density in this space must have one, or the flat
priors on the declared scale would not be flat.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from admbjax.errors import ModelError
from admbjax.estimate.curvature import Curvature
from admbjax.estimate.laplace.marginal import Marginal, MarginalPoint
from admbjax.estimate.newton import newton, remaining_step
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point
from admbjax.estimate.verdict import Examined
from admbjax.posterior.conditional import Conditional, conditional


class Links(NamedTuple):
    """x = origin + span x link(u), the link being logistic, exponential or the identity."""

    logistic: Any
    exponential: Any
    origin: Any
    span: Any


class Whitening(NamedTuple):
    """u = centre + root z. A vector `root` is a diagonal. Held elements ignore their z."""

    links: Links
    centre: Any
    root: Any
    held: Any

    def unbounded(self, z: Any) -> Any:
        if isinstance(self.root, Conditional):
            return self.centre + self.root.times(z)
        return self.centre + (self.root @ z if self.root.ndim == 2 else self.root * z)


def links_of(objective: Objective) -> Links:
    free = np.isin(np.arange(objective.start.size), objective.free)
    low, high = np.isfinite(objective.lower) & free, np.isfinite(objective.upper) & free
    origin = np.select([low, high], [objective.lower, objective.upper], 0.0)
    span = np.select([low & high, high], [objective.upper - objective.lower, -1.0], 1.0)
    return Links(low & high, low ^ high, origin, span)


def constrained(u: Any, links: Links, xp: Any = jnp) -> tuple[Any, Any]:
    """(x, ln |dx/du| less ln |span|), element by element."""
    logit, log = xp.where(links.logistic, u, 0.0), xp.where(links.exponential, u, 0.0)
    softplus = xp.logaddexp(0.0, logit)
    linked = xp.exp(xp.where(links.logistic, logit - softplus, log))
    x = links.origin + links.span * xp.where(links.logistic | links.exponential, linked, u)
    return x, xp.where(links.logistic, logit - 2 * softplus, log)


def unconstrained(x: np.ndarray, links: Links) -> np.ndarray:
    share = (x - links.origin) / links.span
    with np.errstate(all="ignore"):
        logs = [np.log(share) - np.log1p(-share), np.log(share)]
    return np.select([links.logistic, links.exponential], logs, x)


@dataclass(frozen=True, eq=False)
class Unbounded:
    """The negative log posterior as a function of u, by the chain rule on the fit's programs."""

    objective: Objective
    links: Links

    @property
    def free(self) -> np.ndarray:
        return self.objective.free

    @property
    def lower(self) -> np.ndarray:
        return np.full(self.objective.start.size, -np.inf)

    @property
    def upper(self) -> np.ndarray:
        return -self.lower

    def size(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.links.logistic | self.links.exponential, 1.0, self.objective.size(x))

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        natural, log_slope, slope, tilt, _ = self.chain(x)
        value, gradient = self.objective.value_and_gradient(natural)
        return value - log_slope.sum(), gradient * slope - tilt

    def hessian(self, x: np.ndarray) -> np.ndarray:
        natural, _, slope, tilt, bend = self.chain(x)
        diagonal = self.objective.value_and_gradient(natural)[1] * slope * tilt - bend
        scaled = self.objective.hessian(natural) * np.outer(slope[self.free], slope[self.free])
        return scaled + np.diag(diagonal[self.free])

    def chain(self, u: np.ndarray) -> tuple[np.ndarray, ...]:
        """x, ln |dx/du|, dx/du, and the first two derivatives of ln |dx/du|."""
        x, log_slope = constrained(u, self.links, np)
        tilt = np.where(self.links.logistic, -np.tanh(u / 2), self.links.exponential)
        bend = np.where(self.links.logistic, -2 * np.exp(log_slope), 0.0)
        return x, log_slope, self.links.span * np.exp(log_slope), tilt, bend


def whitening(result: Examined, by_hessian: bool) -> tuple[Whitening, bool]:
    """The whitening for NUTS, and whether it came from a sound Hessian or is only a scaling."""
    objective, links = result.objective, links_of(result.objective)
    held = ~np.isin(np.arange(objective.start.size), objective.free)
    if objective.inner.size:
        return _with_effects(result, by_hessian, Unbounded(objective, links), held)
    point = _interior(result, Unbounded(objective, links))
    if by_hessian and result.verdict.converged:
        mode = newton(point, steps=12)
        factor = mode.curvature.factor()
        sound = np.isfinite(mode.hessian).all() and np.all(np.diag(mode.hessian) > 0)
        sound &= mode.curvature.least > mode.curvature.flat_below
        if sound and remaining_step(factor, mode.gradient) < 1e-2 and not _runaways(result):
            return Whitening(links, mode.x, objective.embedded(factor), held), True
    root = np.zeros(held.size)
    root[objective.free] = np.minimum(point.unit, point.size)
    return Whitening(links, point.x, root, held), False


def _with_effects(
    result: Examined, by_hessian: bool, surface: Unbounded, held: np.ndarray
) -> tuple[Whitening, bool]:
    """The joint density has no useful mode, so this whitening is about the marginal's."""
    objective, outer, point = result.objective, result.objective.outer, result.point
    sound = by_hessian and result.verdict.converged and result.spread is not None
    if not (sound := sound and not result.flags):
        x = (point.x if result.at_rest else objective.start).copy()
        x[list(result.flags)] = objective.start[list(result.flags)]
        point = Marginal(objective).point(_off_bounds(objective, x))
    if not (isinstance(point, MarginalPoint) and point.usable):
        raise ModelError("The random effects have no mode to sample from; see the fit's reasons.")
    centre = unconstrained(_off_bounds(objective, point.x), surface.links)
    _, _, slope, _, bend = surface.chain(centre)
    hessian = np.nan_to_num(point.hessian) * np.outer(slope[outer], slope[outer])
    hessian -= np.diag(bend[outer])
    if sound:
        root = Curvature.of(hessian, surface.size(centre)[outer]).factor()
    else:
        root = np.diag(np.minimum(np.abs(np.diag(hessian)) ** -0.5, surface.size(centre)[outer]))
    return Whitening(surface.links, centre, conditional(point, root, slope), held), sound


def _off_bounds(objective: Objective, x: np.ndarray) -> np.ndarray:
    margin = 0.01 * objective.size(x) * np.isin(np.arange(x.size), objective.free)
    sides = [x <= objective.lower, x >= objective.upper]
    return np.select(sides, [objective.lower + margin, objective.upper - margin], x)


def _runaways(result: Examined) -> list[int]:
    return [i for i, flag in result.flags.items() if flag.endswith("infinity")]


def _interior(result: Examined, surface: Unbounded) -> Point:
    """The fit's point, or the start if the search was lost; moved off any bound."""
    objective, free = result.objective, result.objective.free
    x = (result.point.x if result.at_rest else objective.start).copy()
    x[_runaways(result)] = objective.start[_runaways(result)]
    point = Point.at(objective, x)
    margin = 0.25 * np.minimum(point.unit, 1 / np.abs(point.gradient))
    for fraction in (1.0, 1e-3, 1e-6):
        x[free] = np.clip(
            point.x[free],
            objective.lower[free] + fraction * margin,
            objective.upper[free] - fraction * margin,
        )
        if (inside := Point.at(surface, unconstrained(x, surface.links))).usable:
            break
    return inside
