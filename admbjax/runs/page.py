"""An evaluation's report, and its figures."""

from functools import partial
from html import escape
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal
from admbjax.report.document import aside, folded, heading, picture, write_document
from admbjax.report.html import frame_html
from admbjax.runs.decisions import state_names
from admbjax.runs.studies import Evaluation

MARKERS = "osD^vP"


def write_page(result: Evaluation, path: Path) -> None:
    study = result.study
    ranked = [name for name, measure in study.measures.items() if measure.best]
    pairs = study.trade_offs or list(combinations(ranked, 2))[:3]
    plotted = study.plotted or list(result.trajectories)[:2]
    sections = {
        "Trade-offs": "".join(
            picture(f"{y} against {x}", partial(trade_off, result, x, y)) for x, y in pairs
        ),
        "Performance": aside("Means over the runs; counts are totals.")
        + _html(result.table())
        + folded("Monte Carlo standard errors", _html(result.table("mc_error"))),
        "Ranks": aside("1 is best.") + _html(result.ranks()) if ranked else "",
        "Decision": _decision(result) if study.uncertainties and study.objective else "",
        "Trajectories": "".join(picture(name, partial(fans, result, name)) for name in plotted),
    }
    top = "".join(f"<p>{escape(x)}</p>" for x in [*result.head(), *study.text.split("\n\n")] if x)
    write_document(path, study.title, top, sections)


def trade_off(result: Evaluation, x: str, y: str) -> Any:
    """Each procedure's means of two measures, with two Monte Carlo standard errors either side."""
    figure, (axes,) = canvas(height=max(3.6, 0.2 * len(result.study.procedures)))
    value, error = result.table(), 2 * result.table("mc_error").fillna(0.0)
    bars = []
    for i, name in enumerate(value.index):
        style = {"color": COLOURS[i % 8], "marker": MARKERS[i // 8 % 6], "ls": "", "lw": 0.8}
        at, spread = value.loc[name], error.loc[name]
        bars.append(axes.errorbar(at[x], at[y], spread[y], spread[x], **style))
    units = {name: measure.unit for name, measure in result.study.measures.items()}
    axes.set(xlabel=axis_title(x, units), ylabel=axis_title(y, units))
    labels = list(map(literal, value.index))
    figure.legend(bars, labels, loc="outside right upper", frameon=False, fontsize="x-small")
    return figure


def fans(result: Evaluation, name: str) -> Any:
    """A trajectory's median and its central 80% over the runs, for each procedure and state."""
    study = result.study
    runs, count, *_, length = result.shape
    low, median, high = np.quantile(
        result.trajectories[name].reshape(runs, count, -1, length), [0.1, 0.5, 0.9], axis=0
    )
    years = study.first_year + np.arange(length)
    figure, panels = canvas(count, 3, height=1.5, sharex=True, sharey=True)
    for i, axes in enumerate(panels):
        lines = axes.plot(years, median[i].T, lw=1.2, marker="." if length == 1 else "")
        for j, line in enumerate(lines):
            axes.fill_between(
                years, low[i, j], high[i, j], color=line.get_color(), alpha=0.15, lw=0
            )
        axes.set_title(literal(study.procedures[i]), fontsize="x-small", loc="right")
        axes.locator_params(axis="x", nbins=3, integer=True)
        axes.tick_params(labelsize="x-small")
        axes.yaxis.get_offset_text().set_fontsize("x-small")
    figure.supxlabel("year", fontsize="medium")
    figure.supylabel(f"{axis_title(name, study.units)}: median and 80%", fontsize="medium")
    if study.uncertainties:
        labels = list(map(literal, state_names(study.uncertainties)))
        figure.legend(
            lines, labels, loc="outside upper center", ncols=2, frameon=False, fontsize="small"
        )
    return figure


def _decision(result: Evaluation) -> str:
    import pandas as pd

    decision, name = result.decision(), str(result.study.objective)
    rows = [("everything", decision.perfect_information(), np.nan)]
    for each, outcomes in decision.uncertainties.items():
        study = decision.imperfect_information(each, 0.95) if len(outcomes) > 1 else 0.0
        rows.append((each, decision.perfect_information(each), study))
    worth = pd.DataFrame(rows, columns=["learning", "perfectly", "rightly 95% of the time"])
    lasts = {each: list(outcomes)[-1] for each, outcomes in decision.uncertainties.items()}
    ranges = pd.concat({f"{k} {x}": decision.sensitivity(k, x) for k, x in lasts.items()})
    ranges = ranges.droplevel(1).rename_axis("chance of").reset_index()
    return "".join([
        aside(f"By expected {name.replace('_', ' ')}, the best action is {decision.best}."),
        _html(decision.table()),
        heading("The value of information"),
        frame_html(worth, len(worth)),
        heading("The best action, as a probability changes"),
        frame_html(ranges, len(ranges)),
        picture("Expected values against the probabilities", partial(decision.plot, name)),
    ])  # fmt: skip


def _html(table: Any) -> str:
    """With spaces in the titles, so that they wrap."""
    titled = table.reset_index().rename(columns=lambda name: str(name).replace("_", " "))
    return frame_html(titled, len(table))
