"""Berger's (2011) choice of terms by AICc: the random ones first, then the fixed."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import pandas as pd

import admbjax as aj

from ..rows import number
from .design import Design, design_of
from .likelihood import model_of
from .sets import AREAS

MOST_TERMS = 10


@dataclass(frozen=True)
class Selection:
    """formula, fit: the chosen model, by REML if it is normal. Terms left out are held at 0.

    steps: every model tried, with its stage, the terms that it drops, and its AICc.
    importance: the rise in AICc without each optional fixed term that was chosen, and with year
        and area as the only fixed terms ("base").
    """

    formula: str
    fit: aj.Fit = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    importance: pd.Series = field(repr=False)


def select(
    table: Any,
    formula: str,
    family: str = "normal",
    *,
    keep: Iterable[str] = (),
    margin: float = 2.0,
) -> Selection:
    """Reduce a full model. Year, area and their interaction stay, and so do the terms in `keep`.

    From the highest order down, a random term goes unless that raises AICc by over `margin`.
    Then every subset of the fixed terms is fitted by ML, apart from those in a random term.
    """
    design, margin = design_of(table, formula), number("margin", margin, 0)
    random = {f"(1|{name})": group.columns for name, group in design.groups.items()}
    keep = {term.replace(" ", "") for term in ([keep] if isinstance(keep, str) else keep)}
    known = {term.replace(" ", ""): term for term in (*design.terms, *random)}
    for term in keep - known.keys():
        raise aj.ModelError(f"keep names {term!r}; the terms are {', '.join(known.values())}.")
    keep, reml, steps = {known[term] for term in keep}, family == "normal", []

    def aicc(stage: str, dropped: Collection[str]) -> float:
        with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
            fit = aj.fit(model_of(design, family, reml and stage == "random", dropped))
        steps.append((stage, " + ".join(dropped), fit.n_parameters, fit.aicc, fit.converged))
        return fit.aicc if fit.converged else float("inf")

    adjustments = _adjustments(design)
    gone: list[str] = []
    current = aicc("random", gone) if random.keys() - keep else 0.0
    for term in sorted(random, key=lambda term: -len(random[term])):
        if term not in keep and (without := aicc("random", [*gone, term])) <= current + margin:
            gone, current = [*gone, term], without
    grouping = {name for term, names in random.items() if term not in gone for name in names}
    optional = [
        term
        for term in adjustments
        if term not in keep
        and not (len(design.terms[term][1]) == 1 and _of(design, term, grouping))
    ]
    scores = {subset: aicc("fixed", [*gone, *subset]) for subset in _subsets(design, optional)}
    best = min(scores, key=scores.__getitem__)
    rises = {
        (set(subset) - set(best)).pop(): score - scores[best]
        for subset, score in scores.items()
        if set(best) < set(subset) and len(subset) == len(best) + 1
    }
    base = scores[adjustments] if adjustments in scores else aicc("base", [*gone, *adjustments])
    tried = pd.DataFrame(steps, columns=["stage", "dropped", "parameters", "aicc", "converged"])
    if failures := (~tried["converged"]).sum():
        message = (
            f"{failures} of {len(tried)} models did not converge, and lost for that; see steps."
        )
        warnings.warn(message, aj.ConvergenceWarning, stacklevel=2)
    return Selection(
        formula=_text(design, formula, {*gone, *best}),
        fit=aj.fit(model_of(design, family, reml, [*gone, *best])),
        steps=tried,
        importance=pd.Series({**rises, "base": base - scores[best]}, name="delta_aicc"),
    )


def _of(design: Design, term: str, columns: Collection[str]) -> bool:
    """Whether a fixed term is made of these columns alone."""
    return all(design.formula.factors.get(x, x) in columns for x in design.terms[term][1])


def _adjustments(design: Design) -> tuple[str, ...]:
    """The fixed terms that are not the index itself."""
    factors = {name: own for name, (_, own) in design.terms.items()}
    adjustments = tuple(name for name in factors if not _of(design, name, ("year", *AREAS)))
    # What two terms share is coded in only one of them, and would be dropped along with it.
    for a, b in product(adjustments, factors):
        if (shared := factors[a] & factors[b]) not in factors.values():
            raise aj.ModelError(
                f"To choose between {a} and {b}, the formula needs what they share as a term of "
                f"its own: add {':'.join(sorted(shared)) or 'the intercept'}."
            )
    return adjustments


def _subsets(design: Design, optional: list[str]) -> list[tuple[str, ...]]:
    """The sets of fixed terms to drop, smallest first. No interaction outlives one of its parts."""
    factors = {name: own for name, (_, own) in design.terms.items()}
    if len(optional) > MOST_TERMS:
        raise aj.ModelError(
            f"{len(optional)} optional fixed terms make {2 ** len(optional):,} models; name some "
            f"in keep=, to leave at most {MOST_TERMS}."
        )
    return [
        subset
        for size in range(len(optional) + 1)
        for subset in combinations(optional, size)
        if not any(factors[a] < factors[b] for a in subset for b in factors if b not in subset)
    ]


def _text(design: Design, formula: str, dropped: set[str]) -> str:
    terms = [name for name in design.terms if name != "1"] + [f"(1|{k})" for k in design.groups]
    terms = ["0"] * ("1" not in design.terms) + [name for name in terms if name not in dropped]
    terms += [f"offset({each})" for each in design.formula.offsets]
    return f"{formula.partition('~')[0].strip()} ~ {' + '.join(terms) or '1'}"
