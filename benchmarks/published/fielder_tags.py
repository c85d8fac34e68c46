"""Fielder (2014): Saginaw Bay walleye tag returns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import brownie
from benchmarks.published.comparison import REAL, RECOMPUTED, SIMULATED, TABLES, Row, Table

TOLERANCE = 0.0003
RETENTION = {"initial_retention": 0.99, "annual_retention": 0.92}
MISPRINT = "Misprint: the study's own formula gives 0.1864, which its Table 4 prints."
LAST_YEAR = (
    "Misprint: it does not follow from the study's equations 4 and 5, as f for 2011 does not."
)
CLIPPED = "The study prints 0 where natural mortality comes out negative."
TABLE_3 = {
    "A": "annual_mortality",
    "v": "annual_natural_mortality",
    "Z": "total_mortality",
    "F": "fishing_mortality",
    "M": "natural_mortality",
}


def tables(long: bool) -> Iterator[Table]:
    tags, expansion = brownie.example(), brownie.example_expansion()
    closed = brownie.closed_form(tags, initial_retention=0.99, expansion=expansion)
    fit = aj.fit(brownie.model(tags, expansion=expansion, expand_by="release", **RETENTION))
    yield closed_form_half(closed)
    yield admb_half(fit)
    yield mortality_table(closed)
    yield direct_table(tags, expansion)
    yield from abundance_tables(closed)
    yield fit_test_table(fit, aj.fit(brownie.model(tags, **RETENTION)))


def printed(number: int) -> pd.DataFrame:
    return pd.read_csv(TABLES / "fielder_tags" / f"table_{number}.csv", index_col="year")


def closed_form_half(closed: pd.DataFrame) -> Table:
    misprints = {
        ("recovery", 2011): (MISPRINT, printed(4).loc[2011, "direct_exploitation"]),
        ("recovery_cv", 2011): (LAST_YEAR, None),
        ("survival_cv", 2010): (LAST_YEAR, None),
    }
    rows = _rows(printed(2).query("method == 'closed_form'"), _with_cvs(closed), misprints)
    note = "Returns are expanded by recovery year, and 1% of tags are lost at tagging."
    return Table("Table 2, closed form", REAL, rows, TOLERANCE, note)


def admb_half(fit: aj.Fit) -> Table:
    table = fit.table("survival", "recovery").astype({"label": int})
    wide = table.pivot(index="label", columns="name")
    ours = wide["estimate"].join(wide["se"].add_suffix("_se"))
    rows = _rows(printed(2).query("method == 'admb'"), _with_cvs(ours), {})
    note = "Returns are expanded by release year, as the study's code does; tag retention is 0.92."
    return Table("Table 2, ADMB", REAL, rows, TOLERANCE, note)


def mortality_table(closed: pd.DataFrame) -> Table:
    rates = brownie.mortality(closed["survival"].to_numpy(), closed["recovery"].to_numpy())
    ours = pd.DataFrame({"u": closed["recovery"], "S": closed["survival"]})
    ours = ours.assign(**{column: np.asarray(rates[name]) for column, name in TABLE_3.items()})
    reasons = {(k, year): (CLIPPED, None) for k in "vM" for year in ours.index[ours[k] < 0]}
    reasons["u", 2011] = (MISPRINT, printed(4).loc[2011, "direct_exploitation"])
    return Table("Table 3, columns u to M", REAL, _rows(printed(3), ours, reasons), TOLERANCE)


def direct_table(tags: dict, expansion: pd.Series) -> Table:
    direct = brownie.direct_exploitation(tags, initial_retention=0.99, expansion=expansion)
    ours = direct.rename(columns={"exploitation": "direct_exploitation"})
    note = "The two constants of the expansion factors were recovered from these 31 values."
    return Table("Table 4, direct exploitation", REAL, _rows(printed(4), ours, {}), TOLERANCE, note)


def abundance_tables(closed: pd.DataFrame) -> Iterator[Table]:
    table = printed(5)
    average = pd.DataFrame({"average": table[["direct", "cohort"]].mean(axis=1)})
    yield Table("Table 5, the average of the methods", RECOMPUTED, _rows(table, average, {}), 1)

    adjustments = {name: table[name] for name in ("immigrants", "undersized_share")}
    direct = brownie.abundance(table["harvest"], closed["recovery"], **adjustments)["stock_size"]
    ratio = table["direct"] / direct
    why = (
        "The printed abundances do not follow from the table's own columns by equation 10: they "
        f"are {ratio.min():.1f} to {ratio.max():.1f} times (harvest / f - immigrants) x "
        "(1 + undersized share)."
    )
    rows = [Row(f"direct {year}", table.loc[year, "direct"], x, why) for year, x in direct.items()]
    yield Table("Table 5, from harvest and exploitation", RECOMPUTED, rows, 1)

    rates = closed["survival"], closed["recovery"]
    harvest = _simulated_ages(table["harvest"], closed["survival"])
    fit = aj.fit(brownie.cohort_model(harvest, *rates, **adjustments, least_recruits=10_000))
    cohort = pd.DataFrame({"cohort": fit.estimates["stock_size"]}, table.index)
    note = (
        "The study's harvest at age is not printed. Here each year's real total is spread over "
        "ages 2 to 13 by a simulated sample of 300 fish from equal year classes."
    )
    yield Table("Table 5, the cohort model", SIMULATED, _rows(table, cohort, {}), None, note)


def _simulated_ages(totals: pd.Series, survival: pd.Series) -> pd.DataFrame:
    random, ages, samples = np.random.default_rng(2014), range(2, 14), []
    for year in totals.index:
        lived = survival.reindex(range(year - 1, year - len(ages), -1), fill_value=survival.mean())
        alive = np.cumprod([1.0, *lived])
        samples.append(random.multinomial(300, alive / alive.sum()) / 300)
    return pd.DataFrame(samples, totals.index, ages).mul(totals, axis=0)


def fit_test_table(expanded: aj.Fit, raw: aj.Fit) -> Table:
    why = (
        "The study pools cells that expect under 2 returns, but keeps the 435 degrees of freedom "
        "of the unpooled matrix. Ours follow the pooling. Expanding the counts inflates "
        "chi-square as well."
    )
    rows = []
    for name, fit in (("raw", raw), ("expanded", expanded)):
        test = brownie.fit_test(fit)
        rows.append(Row(f"degrees of freedom, {name}", 435, test.df, why))
        rows.append(Row(f"P, {name} (chi-square {test.chi_square:.0f})", 0.9945, test.p_value, why))
    return Table("The test of fit", REAL, rows, TOLERANCE)


def _with_cvs(rates: pd.DataFrame) -> pd.DataFrame:
    cvs = {f"{name}_cv": rates[f"{name}_se"] / rates[name] for name in ("survival", "recovery")}
    return rates.assign(**cvs)


def _rows(published: pd.DataFrame, ours: pd.DataFrame, reasons: dict) -> list[Row]:
    return [
        Row(f"{column} {year}", value, ours.loc[year, column], *reasons.get((column, year), ()))
        for column in published.columns.intersection(ours.columns)
        for year, value in published[column].dropna().items()
    ]
