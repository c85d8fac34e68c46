"""The report of a fit: its verdict, estimates, plots, diagnostics and posterior."""

from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from os import PathLike
from typing import Any

import numpy as np

from admbjax import plots
from admbjax.diagnostics.common import Diagnostic, NotApplicable
from admbjax.diagnostics.predictive import posterior_predictive
from admbjax.diagnostics.profiles import Profile
from admbjax.diagnostics.residual_checks import residuals
from admbjax.diagnostics.suite import Diagnosis
from admbjax.errors import ModelError
from admbjax.estimate.result import Fit, require_fit
from admbjax.fitted import fitted
from admbjax.plots.estimates import about_of
from admbjax.posterior.result import Posterior
from admbjax.report import html, text
from admbjax.report.document import aside, folded, heading, picture, write_document

LONGEST_TABLE = 300
LONGEST_SHOWN = 40
PANELS = 6


def write_report(
    fit: Fit,
    path: str | PathLike[str],
    *,
    posterior: Posterior | None = None,
    diagnostics: Diagnosis | None = None,
    title: str | None = None,
) -> None:
    """Write one HTML file that needs no network.

    posterior: from `sample(fit)`. diagnostics: from `diagnostics.diagnose(fit)`.
    """
    require_fit(fit, "write_report")
    if not isinstance(posterior, Posterior | None) or not isinstance(diagnostics, Diagnosis | None):
        raise ModelError(
            "Give posterior=aj.sample(fit), and diagnostics=aj.diagnostics.diagnose(fit)."
        )
    about = about_of(fit).text
    sections = {
        "Model": f'<p class="about">{escape(about)}</p>' if about else "",
        "Estimates": _tables(fit, partial(text.fit_rows, fit)),
        "Plots": "".join(_plots(fit, with_residuals=diagnostics is None)),
        "Diagnostics": "".join(_diagnostics(diagnostics)) if diagnostics else "",
        "Posterior": "".join(_posterior(posterior)) if posterior else "",
    }
    top = html.summary_html(text.fit_summary(fit))
    if diagnostics:
        failed = sum(not check.passed for check in diagnostics.checks)
        top += f"<p>{failed} of {len(diagnostics.checks)} diagnostic checks failed.</p>"
    if posterior and posterior.problems:
        top += "<p><strong>The posterior is not reliable.</strong></p>"
    write_document(path, title or "Model fit", top, sections)


def _tables(fit: Fit, rows_at: Callable[[list[int]], tuple[list[str], list[list[str]]]]) -> str:
    """Scalars in one table, then each array folded away. Headline quantities come first."""
    about = about_of(fit)
    pairs = fit.estimates.layout.slices.items()
    slices = dict(sorted(pairs, key=lambda pair: pair[0] not in about.headline))
    scalars = [part.start for part in slices.values() if part.stop - part.start == 1]
    arrays = [name for name, part in slices.items() if part.stop - part.start > 1]
    parts = [html.table_html(*rows_at(scalars), "numbers")] if scalars else []
    for name in arrays:
        positions = list(range(slices[name].start, slices[name].stop))
        table = html.table_html(*rows_at(positions[:LONGEST_TABLE]), "numbers")
        if len(positions) > LONGEST_TABLE:
            table += aside(f"These are the first {LONGEST_TABLE}; the result's table has all.")
        unit = f" ({about.units[name]})" if name in about.units else ""
        shown = name in about.headline[:1] and len(positions) <= LONGEST_SHOWN
        parts.append(folded(f"{name}{unit}: {len(positions)} values", table, shown))
    return "".join(parts)


def _series(result: Fit | Posterior, fit: Fit) -> str:
    """The headline arrays, or without a headline the first that have labels."""
    arrays = [name for name in fit.estimates if np.size(fit.estimates[name]) > 1]
    wanted = about_of(fit).headline or [name for name in arrays if name in fit._axes]
    names = [name for name in wanted if name in arrays][:PANELS]
    if not names:
        return ""
    title = "Estimates with 95% intervals"
    return heading(title) + picture(title, partial(plots.series, result, *names))


def _plots(fit: Fit, with_residuals: bool) -> Iterator[str]:
    yield _series(fit, fit)
    if not _has_model(fit):
        return
    parts = fitted(fit)
    if any(np.isfinite(each.expected).any() for each in parts.values()):
        yield heading("Observed and fitted") + picture(
            "Observed and fitted", lambda: plots.observed(fit)
        )
    for name, each in parts.items():
        if each.is_composition and np.isfinite(each.observed).any():
            yield folded(
                f"{name}, row by row", picture(name, partial(plots.compositions, fit, name))
            )
    for title, draw in fit.model.about.plots.items():
        if image := picture(title, partial(draw, fit)):
            yield heading(title) + image
    if parts and with_residuals:
        yield heading("Residuals") + picture("Residuals", lambda: residuals(fit).plot())


def _diagnostics(diagnosis: Diagnosis) -> Iterator[str]:
    yield html.checks_html(diagnosis.checks)
    yield from (aside(f"{title} skipped. {why}") for title, why in diagnosis.skipped.items())
    for title, result in diagnosis.results.items():
        yield _diagnostic(title, result)


def _diagnostic(title: str, result: Diagnostic) -> str:
    table = result.table()
    if title == "Bounds" and table.empty:
        return ""
    remark = ""
    if isinstance(result, Profile):
        low, high = result.interval()
        remark = f"<p>Estimate {result.estimate:.4g}; 95% interval {low:.4g} to {high:.4g}.</p>"
    numbers = folded("Table", html.frame_html(table, LONGEST_TABLE))
    return heading(title) + remark + picture(title, result.plot) + numbers


def _posterior(posterior: Posterior) -> Iterator[str]:
    yield html.summary_html(text.posterior_summary(posterior))
    yield _tables(posterior.fit, partial(text.posterior_rows, posterior))
    yield _series(posterior, posterior.fit)
    title = "The parameters that mix worst"
    yield heading(title) + picture(title, lambda: plots.traces(posterior))
    if _has_model(posterior.fit):
        try:
            predictive = posterior_predictive(posterior)
        except NotApplicable as reason:
            yield aside(f"Posterior predictive checks skipped. {reason}")
        else:
            yield _diagnostic("Posterior predictive checks", predictive)
            yield html.checks_html(predictive.checks)


def _has_model(fit: Any) -> bool:
    """False for a fit that was loaded without its model."""
    try:
        return fit.model is not None and fit._search is not None
    except (ModelError, AttributeError):
        return False
