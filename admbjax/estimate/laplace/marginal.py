"""The objective with its random effects integrated out, and a point of the search on it."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from admbjax.estimate.curvature import Curvature
from admbjax.estimate.laplace.derivatives import Derivatives
from admbjax.estimate.laplace.factor import Factor
from admbjax.estimate.laplace.inner import TIGHT, Mode, NoMode, find_mode
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point

FLAT = 1e-9
"""Eigenvalues below this cannot be told from 0 in a Hessian that comes from differences."""
MANY = 8
"""Above so many free elements, a program for the Hessian's rows repays its compilation."""


@dataclass(frozen=True, eq=False)
class Marginal:
    """A `Surface` over the elements that are not integrated, in one phase."""

    joint: Objective

    @cached_property
    def free(self) -> np.ndarray:
        return self.joint.outer

    @property
    def lower(self) -> np.ndarray:
        return self.joint.lower

    @property
    def upper(self) -> np.ndarray:
        return self.joint.upper

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.joint, np.flatnonzero(self.joint.integrated))

    def size(self, x: np.ndarray) -> np.ndarray:
        return self.joint.size(x)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        mode = self.point(x).mode
        return mode.value, mode.gradient

    def hessian(self, x: np.ndarray) -> np.ndarray:
        return self.point(x).hessian

    def point(
        self, x: np.ndarray, guide: Factor | None = None, tolerance: float = TIGHT
    ) -> "MarginalPoint":
        """With the effects moved to their mode. If they have none, the point is not usable."""
        failure = None
        try:
            if self.joint.inner.size:
                mode = find_mode(self.derivatives, x, guide, tolerance)
            else:
                mode = Mode(x, *self.joint.value_and_gradient(x))
        except NoMode as error:
            mode, failure = Mode(x, math.nan, np.full(x.size, np.nan)), error.with_traceback(None)
        cornered = np.zeros(self.free.size, bool)
        return MarginalPoint(
            self, mode.x, mode.value, mode.gradient[self.free], mode, failure, cornered
        )


@dataclass(frozen=True, eq=False)
class MarginalPoint(Point):
    surface: Marginal
    mode: Mode
    failure: NoMode | None
    cornered: np.ndarray  # as near a bound as matters, where the bound itself may be NaN

    def moved(self, step: np.ndarray, tolerance: float = TIGHT) -> "MarginalPoint":
        return self.surface.point(self.stepped(step), self.mode.factor, tolerance)

    def knowing(self, **facts: np.ndarray) -> "MarginalPoint":
        """This point with other `cornered` elements, or with its `hessian` given."""
        point = MarginalPoint(*(getattr(self, field.name) for field in fields(self)))
        kept = {k: x for k, x in vars(self).items() if k in ("hessian", "curved", "_response")}
        vars(point).update(kept, **facts)
        return point

    @cached_property
    def hessian(self) -> np.ndarray:
        from admbjax.estimate.laplace.differences import differenced, refined

        return refined(self, differenced(self, np.abs(np.diag(self.profile))))

    @cached_property
    def pressing(self) -> np.ndarray:
        return super().pressing | self.cornered

    @cached_property
    def on_bound(self) -> np.ndarray:
        return super().on_bound | self.cornered

    def curvature_among(self, kept: np.ndarray) -> Curvature:
        plain = super().curvature_among(kept)
        return Curvature(plain.unit, plain.scaled, FLAT)

    @property
    def tangents(self) -> np.ndarray:
        """(free, element): a unit step in each free element, with the mode's response to it."""
        return self._response[0]

    @property
    def profile(self) -> np.ndarray:
        """The exact Hessian of the joint objective at the mode: the marginal's, but for ln det."""
        return self._response[1]

    @property
    def cancelled(self) -> np.ndarray:
        """Which free elements' `profile` is a small difference of large numbers."""
        return self._response[2] > 1e9 * np.abs(np.diag(self.profile))

    @cached_property
    def curved(self) -> np.ndarray:
        """Which free elements the log determinant depends on."""
        return self.curved_given(np.zeros(self.gradient.size, bool))

    def curved_given(self, held: np.ndarray) -> np.ndarray:
        """The same, while these free elements stay where they are."""
        if self.mode.tilt is None:
            return np.zeros(self.gradient.size, bool)
        derivatives, staying = self.surface.derivatives, self.surface.free[held]
        weights = np.random.default_rng(3).uniform(1, 2, derivatives.plan.slots.size)
        nearby = derivatives.generic(self.x).copy()
        nearby[staying] = self.x[staying]
        moving = derivatives.pullback(nearby, weights) != 0
        moving |= self.mode.tilt != 0
        return moving[self.surface.free] | derivatives.among_effects(moving).any()

    @cached_property
    def _response(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        derivatives, free = self.surface.derivatives, self.surface.free
        axes = (free[:, None] == np.arange(self.x.size)).astype(float)
        if free.size > MANY:
            rows = self.surface.joint.hessian_rows(self.x, free)
        else:
            rows = np.reshape([derivatives.product(self.x, axis) for axis in axes], axes.shape)
        profile = rows[:, free]
        if self.mode.factor is not None and free.size:
            mixed = derivatives.among_effects(rows)
            response = -self.mode.factor.solve(mixed.T)
            axes, profile = (
                axes + derivatives.among_elements(response.T),
                profile + mixed @ response,
            )
        return axes, (profile + profile.T) / 2, np.abs(np.diag(rows[:, free]))
