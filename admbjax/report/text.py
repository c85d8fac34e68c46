"""The printouts of fits and posteriors: the verdict first, then the numbers."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from admbjax.errors import listing
from admbjax.estimate.newton import GRADIENT_LIMIT
from admbjax.estimate.verdict import STEP_LIMIT
from admbjax.posterior.summaries import summarize

if TYPE_CHECKING:
    from admbjax.estimate.result import Fit
    from admbjax.posterior.result import Posterior

LONGEST = 40
"""Elements of one array that are shown in full."""
PREDICTION_ROWS = 20


def fit_text(fit: "Fit") -> str:
    verdict = fit.verdict
    steepest = f" at {verdict.steepest}" if fit.max_gradient >= GRADIENT_LIMIT else ""
    step = f"{verdict.step:.1g} standard errors (limit {STEP_LIMIT:g})"
    parts = " + ".join(f"{name} {value:.4f}" for name, value in fit.components.items())
    aicc = f", AICc {fit.aicc:.2f}" if math.isfinite(fit.aicc) else ""
    head = [
        _line("CONVERGED" if fit.converged else "NOT CONVERGED", _count(fit.n_parameters)),
        *verdict.reasons,
        *verdict.notes,
        _line("max gradient", f"{fit.max_gradient:.1g}{steepest}"),
        *([_line("Newton step", step)] if verdict.hessian != "skipped" else []),
        _line("Hessian", verdict.hessian),
        _line("objective", f"{fit.objective:.4f} = {parts}"),
        _line("AIC", f"{fit.aic:.2f}{aicc}"),
    ]
    shown, left_out = _selection(fit)
    names, estimates, se = _names(fit), fit.estimates.flat, fit.se.flat
    rows = [[names[i], *rounded(se[i], estimates[i], se[i]), fit._flags.get(i, "")] for i in shown]
    return _assemble(head, ["", "estimate", "se", ""], rows, left_out)


def posterior_text(posterior: "Posterior") -> str:
    fit, (chains, draws) = posterior.fit, posterior.draws.flat.shape[:2]
    shown, left_out = _selection(fit)
    summary, names = summarize(posterior.draws.flat[..., shown], 0.95), _names(fit)
    verdict = "NOT RELIABLE" if posterior.problems else "SAMPLED"
    head = [
        _line(verdict, f"{chains} x {draws} draws, seed {posterior.seed}; {posterior._method}"),
        *posterior.problems,
        _line("divergences", str(posterior.stats["diverging"].sum())),
    ]
    if posterior._likelihood:
        forms = ("mode", "mean", "variance")[0 if fit.converged else 1 :]
        dics = {form: posterior.dic(form) for form in forms}
        any_form = dics["mean"]
        head += [
            _line("mean deviance", f"{any_form.mean_deviance:.1f} +/- {any_form.mcse:.1f}"),
            _line("DIC", ", ".join(f"{d.dic:.1f} (pD {d.p_d:.1f}, {k})" for k, d in dics.items())),
        ]
    rows = []
    for row, i in enumerate(shown):
        at = {column: values[row] for column, values in summary.items()}
        numbers = rounded(at["sd"], at["mean"], at["sd"], at["hdi_low"], at["hdi_high"])
        mixing = [f"{at['ess_bulk']:.0f}", f"{at['r_hat']:.3f}"] if at["r_hat"] > 0 else ["-", "-"]
        rows.append([names[i], *numbers, *mixing, ""])
    return _assemble(head, ["", "mean", "sd", "95% HDI", "", "ESS", "R-hat", ""], rows, left_out)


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


def _selection(fit: "Fit") -> tuple[list[int], list[str]]:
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


def _assemble(head: list[str], titles: list[str], rows: list[list[str]], rest: list[str]) -> str:
    foot = ["", f"Also in the table: {listing(rest, 30)}"] if rest else []
    return "\n".join([*head, "", *_aligned([titles, *rows]), *foot])


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Names to the left, numbers to the right, then a remark."""
    widths = np.max([[len(cell) for cell in row] for row in rows], axis=0)
    lines = []
    for name, *numbers, remark in rows:
        cells = [cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False)]
        lines.append("  ".join([name.ljust(max(widths[0], 13)), *cells, remark]).rstrip())
    return lines


def _names(fit: "Fit") -> list[str]:
    return fit.estimates.layout.names(fit._axes)


def _line(title: str, text: str) -> str:
    return f"{title:<15}{text}"


def _count(parameters: int) -> str:
    return f"{parameters} parameter{'s' * (parameters != 1)}"
