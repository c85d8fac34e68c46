"""Refits with one quantity held at a value.

A parameter is fixed. A prediction is pulled towards the value by a penalty: wherever that leaves
it, the rest of the objective is least for the value reached, so the point lies exactly on the
profile, and the penalty need not be stiff.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from admbjax.diagnostics import common
from admbjax.errors import ModelError
from admbjax.estimate.refits import CONVERGED, Options, refit_many
from admbjax.estimate.result import Fit
from admbjax.estimate.verdict import NO_ESTIMATE
from admbjax.model.model import Model

PULL = "profile penalty"
STIFFNESS = 100.0
"""The penalty's curvature, as a multiple of the profile's own."""


class Held(NamedTuple):
    """`change` and `components` are differences from the fit."""

    value: float
    change: float
    converged: bool
    components: Mapping[str, float]

    @property
    def root(self) -> float:
        return float(np.sqrt(2 * max(self.change, 0.0)))


@dataclass(frozen=True)
class Pull:
    """The penalty on one element of the named predictions. All else about it is data."""

    names: tuple[str, ...]

    def __call__(self, v: Mapping[str, Any]) -> Any:
        position, target, width = v[PULL]
        values = jnp.concatenate([jnp.ravel(v[name]) for name in self.names])
        return 0.5 * ((values[position.astype(int)] - target) / width) ** 2


class Holder:
    def __init__(self, fit: Fit, element: str, together: Sequence[str]) -> None:
        """`together` are the elements whose profiles should share a compiled program."""
        self.fit = fit
        self.name, self.label, self.index = common.locate(fit, element)
        estimate, se = (float(np.ravel(x[self.name])[self.index]) for x in (fit.estimates, fit.se))
        self.centre = Held(estimate, 0.0, True, dict.fromkeys(fit.components, 0.0))
        self.scale = se if se > 0 else 0.05 * (abs(estimate) or 1.0)
        self.bounds = (-np.inf, np.inf)
        self.fixed = self._can_fix(self.name)
        if self.name in fit.model.reml:
            raise common.NotApplicable(
                f"REML integrates {self.name} out; profile a fit without it."
            )
        if self.fixed:
            lower, upper = fit.model.parameters[self.name].bounds
            self.bounds = float(lower.flat[self.index]), float(upper.flat[self.index])
        elif se == 0:
            raise ModelError(f"{element} depends on no estimated parameter, so it has no profile.")
        names = dict.fromkeys(common.locate(fit, each)[0] for each in together)
        self.pulled = tuple(name for name in names if not self._can_fix(name))
        self.marginal = bool(fit.model.reml) or any(
            each.random for each in fit.model.parameters.values()
        )

    def hold(self, targets: Iterable[float], progress: bool | None) -> list[Held]:
        if not (targets := [float(target) for target in targets]):
            return []
        # With random effects the penalty also narrows their integral. A stiff one does so alike
        # at every value, so the whole objective is taken, less its value at the estimate.
        whole = self.marginal and not self.fixed
        variants = [self._variant(x, whole) for x in [*targets, *[self.centre.value] * whole]]
        # From a plain minimum, only a point that stalls needs its Hessian. A variance that sits
        # at 0 has no slope there, and only the Hessian shows when it should leave.
        trusted = 0.0 if self.fit._search.flags else np.inf
        refits = refit_many(self.fit, variants, Options(trusted=trusted), progress)
        # The profile has its limit as its value, even if all that is left free runs off.
        converged = [x in (CONVERGED, NO_ESTIMATE) for x in refits.status]
        base = self.fit.components
        if whole:
            base = {name: parts[-1] for name, parts in refits.components.items()}
        reached = refits.estimates[self.name].reshape(len(variants), -1)[:, self.index]
        points = []
        for i, target in enumerate(targets):
            changes = {name: float(refits.components[name][i] - base[name]) for name in base}
            total = sum(changes.values())
            changes.pop(PULL, None)
            value = float(reached[i]) if converged[i] and not whole else target
            points.append(Held(value, total, converged[i], changes))
        return points

    def _can_fix(self, name: str) -> bool:
        parameters = self.fit.model.parameters
        return name in parameters and not parameters[name].random

    def _variant(self, target: float, stiff: bool) -> Model:
        model = self.fit.model
        if self.fixed:
            return model.fix(**{self.name: {self.label: target}})
        before = self.pulled[: self.pulled.index(self.name)]
        position = self.index + sum(np.size(self.fit.estimates[name]) for name in before)
        width = self.scale / (STIFFNESS if stiff else np.sqrt(STIFFNESS))
        data = {PULL: np.array([position, target, width], float)}
        pull = Model({}, data, priors={PULL: Pull(self.pulled)}, axes={PULL: {}})
        return model.merge(pull._with(masks=dict(model.masks)))
