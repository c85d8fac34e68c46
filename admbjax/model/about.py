"""What a model tells reports and diagnostics about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class About:
    """None of this affects the objective.

    text: what the model is, and any choices that were made for the user.
    notes: what a reader of the estimates must know, a line each. They join the verdict's notes.
    units: of parameters, data and predictions, by name.
    headline: the quantities that matter most. Reports lead with them, and retrospectives, jitters
        and self-tests follow them.
    indices: the likelihood components that a hindcast should predict.
    profile: the quantities to profile; one element of an array is written "name[label]".
    plots: figures for the report: {title: a function of a Fit that returns a Matplotlib figure}.
    peel: for a retrospective that needs more than `mask`. A function of (the full fit, the years
        to drop) that returns the model to mask.
    """

    text: str = ""
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    headline: tuple[str, ...] = ()
    indices: tuple[str, ...] = ()
    profile: tuple[str, ...] = ()
    plots: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    peel: Callable[[Any, list[Any]], Any] | None = None


def joined(first: About, second: About) -> About:
    return About(
        text="\n".join(filter(None, (first.text, second.text))),
        notes=tuple(dict.fromkeys((*first.notes, *second.notes))),
        units={**second.units, **first.units},
        headline=tuple(dict.fromkeys((*first.headline, *second.headline))),
        indices=tuple(dict.fromkeys((*first.indices, *second.indices))),
        profile=tuple(dict.fromkeys((*first.profile, *second.profile))),
        plots={**first.plots, **second.plots},
        peel=first.peel or second.peel,
    )
