"""The simulated survey and the real cod survey, coded as they were for lme4 and glmmTMB."""

from functools import cache

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import survey
from benchmarks.outside import outside
from benchmarks.published.comparison import TABLES


@cache
def sets(name: str) -> pd.DataFrame:
    """`name` is "simulated" or "cod"."""
    if name == "cod":
        tows = aj.read_table(outside("pacific_cod_survey/pcod.csv"))
        return tows.assign(
            year=pd.Categorical(tows["year"].astype(int)),
            block=1000 * (tows["X"] // 20) + tows["Y"] // 20,
            cpe=tows["density"],
        )
    table = survey.example()
    return table.assign(
        present=1.0 * (table["cpe"] > 0),
        basin=table["basin"].cat.reorder_categories(["west", "central"]),
        sub=table["sub_basin"].astype(str).str.upper(),
        depth_c=table["depth"] - 16.6,
        secchi_c=table["secchi"] - 2.5,
    )


def stored(name: str, table: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / "berger_survey" / name / f"{table}.csv")


def formula(name: str, part: str) -> str:
    """`part` is "binomial", "positive" or, for the simulated survey, "positive_reduced"."""
    return stored(name, "fits").set_index("part")["formula"][part].iloc[0]


def model(name: str, part: str, reml: bool = False) -> aj.Model:
    table = sets(name)
    if part == "binomial":
        return survey.model(table, formula(name, part), "binomial")
    return survey.model(table[table["cpe"] > 0], formula(name, part), reml=reml)


def gaps(name: str, part: str, method: str, fit: aj.Fit) -> dict[str, float]:
    """How far a fit is from that of a `method` such as "lme4_REML".

    Coefficients are compared in their standard errors, where they have a finite estimate.
    """
    if (name, part) == ("simulated", "positive"):
        part = "positive_reduced"  # the same model, less the terms that neither program can fit
    chosen = f"part == {part!r} and method == {method!r}"
    theirs = stored(name, "coefficients").query(chosen).set_index("term")
    ours = fit.table("coefficient").set_index("label").loc[theirs.index]
    finite = (theirs["se"] < 20).to_numpy()
    shift, ratio = (ours["estimate"] - theirs["estimate"]) / ours["se"], ours["se"] / theirs["se"]
    likelihood = stored(name, "fits").query(chosen)["neg_log_likelihood"].item()
    return {
        "likelihood": abs(fit.objective - likelihood),
        "coefficient": np.abs(shift.to_numpy()[finite]).max(),
        "se": np.abs(ratio.to_numpy()[finite] - 1).max(),
    }


def index(name: str) -> pd.DataFrame:
    """Our delta-lognormal index, with theirs beside it in the columns that end in `_theirs`."""
    covariates = ["depth_scaled", "depth_scaled2"] if name == "cod" else ["depth_c", "secchi_c"]
    ours = survey.delta_lognormal_index(
        sets(name),
        formula(name, "positive"),
        formula(name, "binomial"),
        at=dict.fromkeys(covariates, 0.0),
    )
    theirs = stored(name, "index").merge(stored(name, "index_parts"))
    return ours.merge(
        theirs.rename(columns={"basin": "area"}), on=["year", "area"], suffixes=("", "_theirs")
    )
