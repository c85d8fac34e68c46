"""Results as fragments of HTML, for notebooks and for the report. Users' text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from admbjax.diagnostics.common import Check, Diagnostic
from admbjax.estimate.result import Fit
from admbjax.posterior.result import Posterior
from admbjax.report import text


def fit_html(fit: Fit) -> str:
    shown, left_out = text.selection(fit)
    return summary_html(text.fit_summary(fit)) + _numbers(*text.fit_rows(fit, shown), left_out)


def posterior_html(posterior: Posterior) -> str:
    shown, left_out = text.selection(posterior.fit)
    rows = text.posterior_rows(posterior, shown)
    return summary_html(text.posterior_summary(posterior)) + _numbers(*rows, left_out)


def diagnostic_html(result: Diagnostic) -> str:
    return checks_html(result.checks) + frame_html(result.table(), 30)


def summary_html(summary: text.Summary) -> str:
    verdict = f"<strong>{escape(summary.verdict)}</strong> {escape(summary.detail)}"
    remarks = "".join(f"<p>{escape(line)}</p>" for line in summary.remarks)
    state = "good" if summary.good else "bad"
    box = f'<div class="verdict {state}"><p>{verdict}</p>{remarks}</div>'
    return box + table_html((), summary.facts, "facts")


def checks_html(checks: Sequence[Check]) -> str:
    """Failures first."""
    ordered = sorted(checks, key=lambda check: bool(check.passed))
    rows = [
        ("pass" if c.passed else "FAIL", c.name, _cell(c.value, 3), c.threshold) for c in ordered
    ]
    marks = ["" if check.passed else "failed" for check in ordered]
    return table_html(("", "check", "value", "threshold"), rows, "checks", marks) if rows else ""


def frame_html(frame: Any, limit: int) -> str:
    rows = [[_cell(x, 4) for x in row] for row in frame.head(limit).itertuples(index=False)]
    more = f"<p>The first {limit} of {len(frame)} rows.</p>" if len(frame) > limit else ""
    return table_html(list(frame.columns), rows, "numbers") + more if rows else ""


def table_html(
    titles: Sequence[Any], rows: Sequence[Sequence[Any]], kind: str, marks: Sequence[str] = ()
) -> str:
    def cells(tag: str, values: Iterable[Any]) -> str:
        return "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)

    head = f"<thead><tr>{cells('th', titles)}</tr></thead>" if titles else ""
    openings = [f'<tr class="{mark}">' if mark else "<tr>" for mark in marks or [""] * len(rows)]
    body = "".join(f"{tr}{cells('td', row)}</tr>" for tr, row in zip(openings, rows, strict=True))
    return f'<div class="scroll"><table class="{kind}">{head}<tbody>{body}</tbody></table></div>'


def _numbers(titles: list[str], rows: list[list[str]], left_out: list[str]) -> str:
    rest = f"<p>{escape(text.also(left_out))}</p>" if left_out else ""
    return table_html(titles, rows, "numbers") + rest


def _cell(value: Any, digits: int) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(float(value)) < 1e10 else f"{value:.{digits}g}"
