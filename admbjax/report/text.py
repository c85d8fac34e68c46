"""The printouts of fits and posteriors: the verdict first, then the numbers."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from admbjax.errors import listing
from admbjax.estimate.newton import GRADIENT_LIMIT
from admbjax.estimate.verdict import STEP_LIMIT
from admbjax.model.axes import labels, subscript
from admbjax.posterior.summaries import summarize

if TYPE_CHECKING:
    from admbjax.estimate.result import Fit
    from admbjax.posterior.result import Posterior

LONGEST = 40
"""Elements of one array that are shown in full."""
PREDICTION_ROWS = 20

Rows = tuple[list[str], list[list[str]]]
"""Column titles, and rows of cells: a name, numbers, then a remark."""


class Summary(NamedTuple):
    """What stands above the numbers."""

    good: bool
    verdict: str
    detail: str
    remarks: Sequence[str]
    facts: Sequence[tuple[str, str]]


def fit_text(fit: "Fit") -> str:
    shown, left_out = selection(fit)
    return _assemble(fit_summary(fit), fit_rows(fit, shown), left_out)


def posterior_text(posterior: "Posterior") -> str:
    shown, left_out = selection(posterior.fit)
    return _assemble(posterior_summary(posterior), posterior_rows(posterior, shown), left_out)


def fit_summary(fit: "Fit") -> Summary:
    verdict = fit.verdict
    steepest = f" at {verdict.steepest}" if fit.max_gradient >= GRADIENT_LIMIT else ""
    step = f"{verdict.step:.1g} standard errors (limit {STEP_LIMIT:g})"
    parts = " + ".join(f"{name} {value:.4f}" for name, value in fit.components.items())
    aicc = f", AICc {fit.aicc:.2f}" if math.isfinite(fit.aicc) else ""
    facts = [
        ("max gradient", f"{fit.max_gradient:.1g}{steepest}"),
        *([("Newton step", step)] if verdict.hessian != "skipped" else []),
        ("Hessian", verdict.hessian),
        ("objective", f"{fit.objective:.4f} = {parts}"),
        ("AIC", f"{fit.aic:.2f}{aicc}"),
    ]
    word = "CONVERGED" if fit.converged else "NOT CONVERGED"
    count = f"{fit.n_parameters} parameter{'s' * (fit.n_parameters != 1)}"
    return Summary(fit.converged, word, count, (*verdict.reasons, *verdict.notes), facts)


def posterior_summary(posterior: "Posterior") -> Summary:
    chains, draws = posterior.draws.flat.shape[:2]
    facts = [("divergences", str(posterior.stats["diverging"].sum()))]
    if posterior._likelihood:
        forms = ("mode", "mean", "variance")[0 if posterior.fit.converged else 1 :]
        dics = {form: posterior.dic(form) for form in forms}
        facts += [
            ("mean deviance", f"{dics['mean'].mean_deviance:.1f} +/- {dics['mean'].mcse:.1f}"),
            ("DIC", ", ".join(f"{d.dic:.1f} (pD {d.p_d:.1f}, {k})" for k, d in dics.items())),
        ]
    word = "NOT RELIABLE" if posterior.problems else "SAMPLED"
    detail = f"{chains} x {draws} draws, seed {posterior.seed}; {posterior._method}"
    return Summary(not posterior.problems, word, detail, posterior.problems, facts)


def fit_rows(fit: "Fit", shown: list[int]) -> Rows:
    names, estimates, se = _names(fit, shown), fit.estimates.flat, fit.se.flat
    rows = [[names[i], *rounded(se[i], estimates[i], se[i]), fit._flags.get(i, "")] for i in shown]
    return ["", "estimate", "se", ""], rows


def posterior_rows(posterior: "Posterior", shown: list[int]) -> Rows:
    summary, names = summarize(posterior.draws.flat[..., shown], 0.95), _names(posterior.fit, shown)
    rows = []
    for row, i in enumerate(shown):
        at = {column: values[row] for column, values in summary.items()}
        numbers = rounded(at["sd"], at["mean"], at["sd"], at["hdi_low"], at["hdi_high"])
        mixing = [f"{at['ess_bulk']:.0f}", f"{at['r_hat']:.3f}"] if at["r_hat"] > 0 else ["-", "-"]
        rows.append([names[i], *numbers, *mixing, ""])
    return ["", "mean", "sd", "95% HDI", "", "ESS", "R-hat", ""], rows


def rounded(uncertainty: float, *numbers: float) -> list[str]:
    """Numbers to the second digit of their uncertainty, or to five digits if there is none."""
    if not 0 < uncertainty < math.inf:
        return ["-" if math.isnan(x) else f"{x:.5g}" for x in numbers]
    last = math.floor(math.log10(float(f"{uncertainty:.1e}"))) - 1

    def one(x: float) -> str:
        if not math.isfinite(x):
            return "-" if math.isnan(x) else str(x)
        if -6 <= last <= 0 or (last > 0 and abs(x) < 1e9):
            return f"{round(x, -last) + 0.0:.{max(-last, 0)}f}"
        digits = math.floor(math.log10(abs(x))) - last if x else 0
        return f"{x:.{min(max(digits, 1), 12)}e}"

    return [one(x) for x in numbers]


def selection(fit: "Fit") -> tuple[list[int], list[str]]:
    """The positions to show, and what that leaves out. Flagged estimates always show."""
    shown: list[int] = []
    left_out, budget = [], PREDICTION_ROWS
    for name, part in fit.estimates.layout.slices.items():
        positions = list(range(part.start, part.stop))
        if name in fit._parameters and len(positions) > LONGEST:
            flagged = [i for i in positions if fit._flags.get(i, "fixed") != "fixed"][:LONGEST]
            kept = sorted({*positions[:3], *flagged, *positions[-3:]})
            shown += kept
            left_out.append(f"{len(positions) - len(kept)} more of {name}")
        elif name in fit._parameters or len(positions) == 1:
            shown += positions
        elif len(positions) <= budget:
            shown, budget = shown + positions, budget - len(positions)
        else:
            left_out.append(name)
    return shown, left_out


def also(left_out: list[str]) -> str:
    return f"Also in the table: {listing(left_out, 30)}"


def _assemble(summary: Summary, table: Rows, left_out: list[str]) -> str:
    head = [f"{summary.verdict:<15}{summary.detail}", *summary.remarks]
    for title, fact in summary.facts:
        pieces = textwrap.wrap(fact, 85, break_long_words=False, break_on_hyphens=False)
        head.append(f"{title:<15}" + f"\n{'':15}".join(pieces))
    foot = ["", also(left_out)] if left_out else []
    return "\n".join([*head, "", *_aligned([table[0], *table[1]]), *foot])


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Names to the left, numbers to the right, then a remark."""
    widths = np.max([[len(cell) for cell in row] for row in rows], axis=0)
    lines = []
    for name, *numbers, remark in rows:
        cells = [cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False)]
        lines.append("  ".join([name.ljust(max(widths[0], 13)), *cells, remark]).rstrip())
    return lines


def _names(fit: "Fit", shown: list[int]) -> dict[int, str]:
    """The names of the arrays' elements that hold these positions."""
    layout = fit.estimates.layout
    names: dict[int, str] = {}
    for name, part in layout.slices.items():
        if any(part.start <= i < part.stop for i in shown):
            own = labels(layout.shapes[name], fit._axes.get(name))
            names |= {i: subscript(name, label) for i, label in enumerate(own, part.start)}
    return names
