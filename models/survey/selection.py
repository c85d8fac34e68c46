"""Berger's (2011) choice of terms by AICc: the random ones first, then the fixed."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import combinations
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
    importance: the rise in AICc without each optional fixed term, and without all ("base").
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

    gone: list[str] = []
    current = aicc("random", gone) if random else 0.0
    for term in sorted(random, key=lambda term: -len(random[term])):
        if term not in keep and (without := aicc("random", [*gone, term])) <= current + margin:
            gone, current = [*gone, term], without
    grouping = {name for term, names in random.items() if term not in gone for name in names}
    subsets = _subsets(design, keep, grouping)
    scores = {subset: aicc("fixed", [*gone, *subset]) for subset in subsets}
    best = min(scores, key=scores.__getitem__)
    rises = {
        (set(subset) - set(best)).pop(): score - scores[best]
        for subset, score in scores.items()
        if set(best) < set(subset) and len(subset) == len(best) + 1
    }
    columns = ["stage", "dropped", "parameters", "aicc", "converged"]
    return Selection(
        formula=_text(design, formula, {*gone, *best}),
        fit=aj.fit(model_of(design, family, reml, [*gone, *best])),
        steps=pd.DataFrame(steps, columns=columns),
        importance=pd.Series(
            {**rises, "base": scores[subsets[-1]] - scores[best]}, name="delta_aicc"
        ),
    )


def _subsets(design: Design, keep: set[str], grouping: set[str]) -> list[tuple[str, ...]]:
    """The sets of fixed terms to drop, smallest first. No interaction outlives one of its parts."""
    factors = {name: own for name, (_, own) in design.terms.items()}

    def within(name: str, columns: Collection[str]) -> bool:
        return all(design.formula.factors.get(x, x) in columns for x in factors[name])

    optional = [
        name
        for name in factors
        if name not in keep
        and not within(name, ("year", *AREAS))
        and not (len(factors[name]) == 1 and within(name, grouping))
    ]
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
