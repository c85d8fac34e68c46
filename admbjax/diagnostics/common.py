"""What the diagnostics share: their form, their checks, and naming quantities."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.errors import ModelError, suggest
from admbjax.estimate.refits import Refits
from admbjax.estimate.result import Fit, require_fit
from admbjax.model.axes import labels, subscript

if TYPE_CHECKING:
    import pandas as pd


class NotApplicable(ModelError):
    """The model lacks what a diagnostic needs."""


@dataclass(frozen=True)
class Check:
    """One figure held against its threshold, which is in words."""

    name: str
    value: float
    threshold: str
    passed: bool


class Diagnostic(ABC):
    @abstractmethod
    def table(self) -> "pd.DataFrame": ...

    @abstractmethod
    def plot(self) -> Any:
        """A Matplotlib figure."""

    @property
    def checks(self) -> tuple[Check, ...]:
        return ()

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def __repr__(self) -> str:
        table = self.table()
        body = table.to_string(index=False, max_rows=30, float_format="{:.4g}".format)
        return "\n\n".join(filter(None, (checks_text(self.checks), body if len(table) else "")))

    def _repr_html_(self) -> str:
        from admbjax.report.html import diagnostic_html

        return diagnostic_html(self)


def checks_text(checks: Sequence[Check]) -> str:
    width = max((len(check.name) for check in checks), default=0)
    return "\n".join(
        f"{'pass' if c.passed else 'FAIL'}  {c.name:{width}}  {c.value:9.3g}  {c.threshold}"
        for c in checks
    )


def failures(what: str, converged: np.ndarray, allowed: float = 0.0) -> Check:
    """The count of replicates that failed, of which a share may be `allowed`."""
    failed, limit = int(np.sum(~converged)), int(allowed * converged.size)
    threshold = f"at most {limit} of {converged.size}" if limit else f"none of {converged.size}"
    return Check(f"{what} that failed", failed, threshold, failed <= limit)


def require_converged(fit: Fit, function: str) -> None:
    require_fit(fit, function)
    if not fit.converged:
        raise NotApplicable(f"{function} needs a fit that converged. {fit.verdict.reasons[0]}")


def require_count(name: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise ModelError(f"{name} is {value!r}; give a whole number of at least {least}.")


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def known_components(names: Iterable[str], among: Mapping[str, Any]) -> tuple[str, ...]:
    for name in (names := as_names(names)):
        if name not in among:
            raise ModelError(f"{name!r} is no component that this takes. {suggest(name, among)}")
    return names


def fixed_effects(fit: Fit) -> tuple[str, ...]:
    """The parameters that are estimated, and not integrated out."""
    declared = fit.model.parameters.items()
    return tuple(k for k, p in declared if (p.phase > 0).any() and not p.random)


def followed(fit: Fit, names: str | Iterable[str] | None) -> tuple[str, ...]:
    """The quantities to follow: those named, else the headline ones, else the parameters."""
    headline = tuple(name for name in fit.model.about.headline if name in fit.estimates)
    chosen = as_names(names) or headline or fixed_effects(fit)
    fit.estimates.positions(chosen)  # refuses an unknown name
    return chosen


def locate(fit: Fit, element: str) -> tuple[str, str, int]:
    """(Name, label, flat position within the name) of "name" or "name[label]"."""
    name, _, label = element.removesuffix("]").partition("[")
    if element in fit.estimates:
        name, label = element, ""
    known = labels(np.shape(fit.estimates[name]), fit._axes.get(name))
    if not label and len(known) == 1:
        return name, known[0], 0
    if not label:
        raise ModelError(f"{name!r} is an array; name one element, as in '{name}[{known[-1]}]'.")
    if label not in known:
        offered = suggest(element, [subscript(name, each) for each in known])
        raise ModelError(f"There is no {element!r}. {offered}")
    return name, label, known.index(label)


def replicate(refits: Refits, i: int) -> dict[str, np.ndarray]:
    return {name: np.asarray(values[i]) for name, values in refits.estimates.items()}


def seeds(seed: int, count: int) -> list[int]:
    """Independent seeds, the first of which do not depend on how many are asked for."""
    require_count("seed", seed, 0)
    return np.random.default_rng(seed).integers(2**62, size=count).tolist()
