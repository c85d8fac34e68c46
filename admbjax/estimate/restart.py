"""Where a refit starts, and with what inverse Hessian."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admbjax.errors import ModelError
from admbjax.estimate.objective import LAST, Objective, objective_of
from admbjax.estimate.point import Point
from admbjax.estimate.search import steering_phase
from admbjax.estimate.structure import signature
from admbjax.estimate.verdict import Examined
from admbjax.model.model import Model


class Leg(NamedTuple):
    """One run of the quasi-Newton loop."""

    objective: Objective
    start: np.ndarray
    inverse: np.ndarray


class Restart:
    """Plans searches that start from one fit's optimum or, unless `warm`, from their own starts."""

    def __init__(self, base: Examined, warm: bool = True) -> None:
        base.objective.structure.require_unchanged()
        self.base, self.warm = base, warm
        self.evaluations = 200 + 10 * base.point.x.size
        self._signature = signature(base.objective.model)
        self._ends = {**base.ends, LAST: base.objective.complete(base.point.x)}
        self._inverses = {}
        if not base.objective.inner.size:
            self._inverses[_key(base.objective)] = _inverse(base.objective, base.point)

    def objective(self, variant: Any) -> Objective:
        """The objective of new data, or of a whole model with the same parameters."""
        base = self.base.objective
        model = variant if isinstance(variant, Model) else base.model.with_data(variant)
        functions = (model.predict, model.components) == (base.model.predict, base.model.components)
        alike = functions and signature(model) == self._signature
        if alike and not isinstance(variant, Model) and model.axes is base.model.axes:
            inputs = base.inputs._replace(data=base.structure.pack(model))
            return replace(base, model=model, inputs=inputs)
        objective = objective_of(model, base.structure if alike else None)
        if objective.structure.parameters != base.structure.parameters:
            raise ModelError("A refit needs the same parameters, in the same shapes; use aj.fit.")
        return objective.at(self.start(objective))

    def steering_leg(self, objective: Objective) -> Leg | None:
        """The last phase whose weights are not the final ones, if there is one.

        Such weights steer the search to one optimum among several. Without this leg, a refit
        could end at another optimum than an ordinary fit of the same data.
        """
        if not self.warm or (phase := steering_phase(objective)) is None:
            return None
        return self.leg(objective.at(self._ends.get(phase, self._ends[LAST]), phase))

    def leg(self, objective: Objective, start: np.ndarray | None = None) -> Leg:
        if (key := _key(objective)) not in self._inverses:
            # From the first fit's data, so that no replicate depends on which came before it.
            base, end = self.base.objective, self._end(objective)
            inputs = base.at(end, objective.phase).inputs
            inputs = inputs._replace(dependent=objective.inputs.dependent)
            alike = replace(base, phases=objective.phases, phase=objective.phase, inputs=inputs)
            self._inverses[key] = _inverse(alike, Point.at(alike, end))
        start = self.start(objective) if start is None else start
        return Leg(objective, start, self._inverses[key])

    def hessian(self, objective: Objective) -> np.ndarray | None:
        """The first fit's marginal Hessian, where it can guide this objective's search."""
        base, known = self.base.objective, vars(self.base.point).get("hessian")
        if known is None or not self.warm or not np.array_equal(base.inner, objective.inner):
            return None
        kept = np.isin(base.outer, objective.outer)
        return known[np.ix_(kept, kept)] if kept.sum() == objective.outer.size else None

    def _end(self, objective: Objective) -> np.ndarray:
        return self._ends.get(objective.phase, self._ends[LAST])

    def start(self, objective: Objective) -> np.ndarray:
        x = np.where(objective.active & self.warm, self._end(objective), objective.start)
        return objective.complete(np.clip(x, objective.lower, objective.upper))


def _key(objective: Objective) -> tuple[int, bytes, bytes]:
    return objective.phase, objective.free.tobytes(), objective.inputs.dependent.tobytes()


def _inverse(objective: Objective, point: Point) -> np.ndarray:
    inverse, inside = np.diag(point.unit**2), ~point.on_bound
    factor = point.curvature.factor()
    inverse[np.ix_(inside, inside)] = factor @ factor.T
    return objective.embedded(inverse)
