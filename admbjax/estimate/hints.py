"""Notes on mistakes in a model's declaration that only its fit brings to light."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from admbjax.model.components.base import Component
from admbjax.model.model import Model

BOTTOMLESS = -1e6
"""No negative log density of real data falls so far."""
COLLAPSED = 1e-3
"""The share of its start below which a standard deviation has gone to 0."""


def misplaced(model: Model) -> Iterator[str]:
    for name, component in model.likelihood.items():
        if effect := random_effect_of(model, component):
            yield (
                f"NOT DATA: {name} describes the random effects {effect}. Move it to `priors`, or "
                "AICc and DIC count them as observations."
            )


def causes(
    model: Model, estimates: Mapping[str, Any], totals: Mapping[str, float]
) -> Iterator[str]:
    """What may lie behind a fit that failed."""
    for name, component in model.components.items():
        sd = getattr(component, "sd", None)
        if not isinstance(component, Component) and totals[name] < BOTTOMLESS:
            yield (
                f"CHECK THE SIGN: {name} has fallen to {totals[name]:.2g}. A component returns "
                "minus the log density."
            )
        elif (
            isinstance(sd, str)
            and sd in model.parameters
            and np.any(estimates[sd] < COLLAPSED * model.parameters[sd].start)
            and not any(each.random for each in model.parameters.values())
        ):
            yield (
                f"COLLAPSED: {sd} has gone to 0, since {name} can be met exactly. Declare states "
                f"and deviations random=True, or fix {sd}."
            )


def random_effect_of(model: Model, component: Any) -> str | None:
    """The random parameter that a component names as what it observes."""
    name = getattr(component, "observed", None)
    declared = model.parameters.get(name) if isinstance(name, str) else None
    return name if declared is not None and declared.random else None
