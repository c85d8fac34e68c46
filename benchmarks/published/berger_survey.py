"""Berger (2011, chapter 3): standardizing the Lake Erie walleye survey."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import survey
from benchmarks import surveys
from benchmarks.published.comparison import REAL, SIMULATED, TABLES, Row, Table

NOT_THE_STUDYS = (
    "The study's sets were not available. Ours is one survey simulated from the published "
    "Canadian values, so no agreement is claimed. The United States survey was not simulated."
)
NOT_PUBLISHED = "Not in the study: 'published' is lme4's or glmmTMB's result on the same sets."
COLUMNS = {
    "depth": "depth_c",
    "secchi": "secchi_c",
    "hypoxia": "hypoxiayes",
    "set_type": "set_typecanned",
}


def tables(long: bool) -> Iterator[Table]:
    chosen = {part: selected(part) for part in ("positive", "binomial")}
    yield variance_table(chosen)
    yield importance_table(chosen)
    yield deletion_table(chosen)
    yield from agreement_tables("simulated", SIMULATED)
    yield from agreement_tables("cod", REAL)


def selected(part: str) -> survey.Selection:
    """The choice among fixed terms, with the study's random terms."""
    sets, formula = surveys.sets("simulated"), surveys.formula("simulated", part)
    keep = ["sub", *(term for term in formula.split(" + ") if "|" in term)]
    if part == "binomial":
        return survey.select(sets, formula, "binomial", keep=keep)
    return survey.select(sets[sets["cpe"] > 0], formula, keep=keep)


def printed(table: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / "berger_survey" / f"{table}.csv").query("survey == 'Canada'")


def variance_table(chosen: dict[str, survey.Selection]) -> Table:
    rows = []
    for row in printed("table_3_3").itertuples():
        fit = chosen[row.part].fit
        ours = dict(fit.table("variance")[["label", "estimate"]].to_numpy())
        ours["residual"] = fit.estimates.get("residual_variance")
        rows.append(Row(f"{row.part}: {row.term}", row.variance, round(ours[row.term], 3)))
    note = (
        f"{NOT_THE_STUDYS} Sub-basins are nested in basins, so three of the positive part's terms "
        "cannot be estimated and are held at 0: year:basin:sub_basin and week:basin:sub_basin "
        "repeat year:sub_basin and week:sub_basin, and the fixed effects absorb basin:sub_basin."
    )
    return Table("Table 3.3: variances", SIMULATED, rows, note=note)


def importance_table(chosen: dict[str, survey.Selection]) -> Table:
    rows = []
    for row in printed("table_3_4").query("row != 'best'").itertuples():
        own = chosen[row.part]
        importance = own.importance.rename(lambda term: term.removesuffix("_c"))
        if row.row == "base":
            item = f"{row.part}: AICc with year*basin alone"
            rows.append(Row(item, row.delta_aicc, importance["base"]))
            continue
        ours = own.fit.table("coefficient").set_index("label").loc[COLUMNS[row.term]]
        rows += [
            Row(f"{row.part}: AICc without {row.term}", row.delta_aicc, importance[row.term]),
            Row("  its coefficient", row.estimate, round(ours["estimate"], 3)),
            Row("  its standard error", row.se, round(ours["se"], 3)),
        ]
    title = "Table 3.4: fixed effects, and the rise in AICc without each"
    return Table(title, SIMULATED, rows, note=NOT_THE_STUDYS)


def deletion_table(chosen: dict[str, survey.Selection]) -> Table:
    rows = []
    for row in surveys.stored("simulated", "drop_one").itertuples():
        part = row.part.removesuffix("_reduced")
        ours = chosen[part].importance[row.dropped]
        rows.append(Row(f"{part}: without {row.dropped}", row.delta_aicc, ours))
    return Table("The rise in AICc", SIMULATED, rows, 1e-3, NOT_PUBLISHED)


def agreement_tables(name: str, basis: str) -> Iterator[Table]:
    likelihoods, coefficients = [], []
    theirs = surveys.stored(name, "fits").set_index(["part", "method"])["neg_log_likelihood"]
    for part, criterion in (("binomial", "ML"), ("positive", "ML"), ("positive", "REML")):
        fit = aj.fit(surveys.model(name, part, criterion == "REML"))
        for method in (f"lme4_{criterion}", f"glmmTMB_{criterion}"):
            item = f"{part}, {method.replace('_', ' by ')}"
            likelihoods.append(Row(item, theirs[part, method], fit.objective))
            coefficients.append(Row(item, 0, surveys.gaps(name, part, method, fit)["coefficient"]))
    title = f"The {name} survey"
    yield Table(f"{title}: negative log likelihoods", basis, likelihoods, 1e-3, NOT_PUBLISHED)
    yield Table(f"{title}: a coefficient's largest gap, in SEs", basis, coefficients, 0.01)
    index = surveys.index(name)
    rows = [
        Row(column, 0, 100 * np.abs(index[column] / index[f"{column}_theirs"] - 1).to_numpy().max())
        for column in ("index", "log_se", "lower", "upper")
    ]
    yield Table(f"{title}: the index's largest gap, in percent", basis, rows, 0.5)
