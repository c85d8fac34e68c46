"""A point of the search, with the derivatives there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from admbjax.estimate.curvature import Curvature

GUIDE_DAMPINGS = (1e-3, 0.03, 0.3)


class Surface(Protocol):
    """What Newton's method needs of an objective."""

    @property
    def free(self) -> np.ndarray: ...
    @property
    def lower(self) -> np.ndarray: ...
    @property
    def upper(self) -> np.ndarray: ...
    def size(self, x: np.ndarray) -> np.ndarray: ...
    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]: ...
    def hessian(self, x: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Point:
    """`x` has every element; the other vectors and matrices have the free ones."""

    surface: Surface
    x: np.ndarray
    value: float
    gradient: np.ndarray

    @staticmethod
    def at(surface: Surface, x: np.ndarray) -> "Point":
        value, gradient = surface.value_and_gradient(x)
        return Point(surface, x, value, gradient[surface.free])

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())

    @cached_property
    def hessian(self) -> np.ndarray:
        return self.surface.hessian(self.x)

    def adopt(self, hessian: np.ndarray) -> None:
        """Take this Hessian in place of computing one."""
        vars(self)["hessian"] = hessian

    @cached_property
    def size(self) -> np.ndarray:
        return self.surface.size(self.x)[self.surface.free]

    @cached_property
    def room(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps that reach the lower and the upper bounds."""
        free = self.surface.free
        return (self.surface.lower - self.x)[free], (self.surface.upper - self.x)[free]

    @cached_property
    def pressing(self) -> np.ndarray:
        """Which elements are at a bound that the gradient pushes them against.

        Where the objective is NaN on the bound itself, the search can only come very near.
        """
        below, above = self.room
        distance = np.minimum(-below, above)
        push = np.where(-below < above, self.gradient, -self.gradient)
        near = distance <= 1e-6 * self.size
        return near & (push >= 0) & (np.where(near, distance, 0.0) * push < 1e-9)

    @cached_property
    def on_bound(self) -> np.ndarray:
        """The active constraints: pressing, and with no minimum between here and the bound."""
        if not self.pressing.any():
            return self.pressing
        distance = np.where(self.pressing, np.minimum(-self.room[0], self.room[1]), 0.0)
        push, bend = np.abs(self.gradient), np.nan_to_num(np.diag(self.hessian), posinf=1e100)
        return self.pressing & (push >= 0.99 * bend * distance) & ((push > 0) | (bend > 0))

    @property
    def max_gradient(self) -> float:
        """The largest element of the projected gradient."""
        return float(np.abs(self.gradient[~self.pressing]).max(initial=0.0))

    @cached_property
    def curvature(self) -> Curvature:
        """Among the elements that are not on a bound."""
        return self.curvature_among(~self.on_bound)

    @cached_property
    def unit(self) -> np.ndarray:
        """A length for each element over which the objective changes by about 1.

        It comes from the curvature, so that the user's choice of units does not matter. Near an
        inflection that is no guide, and the slope keeps the first step within ten times the size.
        """
        bend = np.nan_to_num(np.abs(np.diag(self.hessian)), posinf=0.0)
        bend = np.maximum(bend, np.abs(self.gradient) / (10 * self.size))
        unit = np.where(bend > 1e-200, np.maximum(bend, 1e-200) ** -0.5, self.size)
        return np.minimum(unit, self.room[1] - self.room[0])

    @cached_property
    def guide(self) -> np.ndarray:
        """F, where F F' is a cautious inverse Hessian for a search to begin with."""
        from scipy.linalg import lapack

        apart = self.pressing | self.pressing[:, None] | ~np.isfinite(self.hessian)
        scaled = np.where(apart, 0.0, self.hessian * self.unit * self.unit[:, None])
        for damping in GUIDE_DAMPINGS:
            np.fill_diagonal(scaled, 1 + damping)
            root, failed = lapack.dpotrf(scaled)
            if not failed:
                return self.unit[:, None] * lapack.dtrtri(root)[0]
        return np.diag(self.unit)

    def curvature_among(self, kept: np.ndarray) -> Curvature:
        hessian = self.hessian if kept.all() else self.hessian[np.ix_(kept, kept)]
        return Curvature.of(np.where(np.isfinite(hessian), hessian, 0.0), self.size[kept])

    def moved(self, step: np.ndarray) -> "Point":
        """The point one step away, stopping at the bounds."""
        return Point.at(self.surface, self.stepped(step))

    def stepped(self, step: np.ndarray) -> np.ndarray:
        x, free = self.x.copy(), self.surface.free
        below, above = self.room
        # x + (bound - x) can round to either side of the bound.
        x[free] = np.where(step <= below, self.surface.lower[free], x[free] + step)
        x[free] = np.where(step >= above, self.surface.upper[free], x[free])
        return x
