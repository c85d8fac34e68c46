"""The ADMB assessment of lake whitefish in northern Lake Michigan, assembled from the parts."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import sca


def whitefish_model(folder: Path) -> aj.Model:
    """Deviations start at zero, and scalars at ADMB's estimates rounded to one decimal."""
    c = pd.read_csv(folder / "constants.csv", index_col="name")["value"]
    admb = pd.read_csv(folder / "admb_parameters.csv").groupby("name")["value"].first()
    start, data = admb.round(1).to_dict(), whitefish_data(folder, c)

    def sd(name: str) -> sca.Sigma:
        return sca.Sigma("", ratio=c[f"rho{name}"] ** 2, start=np.exp(start["log_sig"]))

    def fleet(name: str, selectivity: Any) -> sca.Fleet:
        letter = name[0].upper()
        level = sca.catchability.constant(start[f"log_q{letter}"])
        fishing = sca.fishing.from_effort(
            sca.catchability.random_walk(sd(f"E{letter}"), around=level)
        )
        return sca.Fleet(name, selectivity=selectivity, fishing=fishing, sd=sd(f"C{letter}"))

    trap = sca.selectivity.logistic(
        np.exp(start["logselT_p1"]),
        np.exp(start["logselT_p2"]),
        by="length",
        reference=c["reflenT"],
        drift={"inflection": sd("sel")},
    )
    mu, spread = np.exp(start["logselG_p2"]), np.exp(start["logselG_p1"])
    ricker = {"alpha": np.exp(start["lnalpha"]), "beta": np.exp(start["lnbeta"])}
    model = sca.model(
        data,
        fleets=[
            fleet("trap", trap),
            fleet("gill", sca.selectivity.lognormal(mu, spread, by="length")),
        ],
        recruitment=sca.recruitment.ricker(
            sd("SR"), **ricker, lag=5, on="eggs", early=False, start=start["log_R0"]
        ),
        initial=sca.initial.free(start["log_R0"], oldest=9),
        natural_mortality=sca.mortality.estimated(
            np.exp(c["lnmedM"]), c["sdM"], start=np.exp(start["lnM"])
        ),
        spawning_time=c["sp_time"],
        female_share=c["percent_female"],
    )
    return model.swap(trap_ages=_padded("trap"), gill_ages=_padded("gill"))


def _padded(gear: str) -> aj.Multinomial:
    """The assessment adds 0.0001 to each predicted share."""

    def shares(v: Any) -> Any:
        return v[f"_{gear}_at_age"] / v[f"_{gear}_at_age"].sum(axis=1, keepdims=True) + 1e-4

    return aj.Multinomial(f"{gear}_ages", shares, sample_size=f"{gear}_sample_size")


def whitefish_data(folder: Path, c: pd.Series) -> dict[str, Any]:
    def at_age(name: str) -> pd.DataFrame:
        table = pd.read_csv(folder / f"{name}.csv", index_col="year")
        return table.rename(columns=lambda age: int(age.removeprefix("age"))).loc[:, 4:]

    annual, weight = pd.read_csv(folder / "annual.csv", index_col="year"), at_age("weight_at_age")
    # A cohort's log growth to the next year; the edges repeat, and the plus group has none.
    growth = np.log(weight.shift(-1).shift(-1, axis=1) / weight).clip(lower=0).ffill()
    growth[14], growth[15] = growth[13], 0.0
    spawning_weight = weight * np.exp((c["sp_time"] - 0.5) * growth)
    data = {
        "weight": weight,
        "spawning_weight": spawning_weight,
        "fecundity": spawning_weight * c["eggs_per_kg"],
        "maturity": at_age("maturity_at_age"),
        "length": at_age("length_at_age"),
    }
    for gear in ("trap", "gill"):
        shares = at_age(f"{gear}_age_comp")
        data |= {
            f"{gear}_catch": annual[f"{gear}_harvest_kg"] / annual[f"{gear}_mean_wt_kg"],
            f"{gear}_reporting": annual[f"{gear}_reporting"],
            f"{gear}_effort": annual[f"{gear}_effort"] * annual.get(f"{gear}_effort_adjust", 1.0),
            f"{gear}_ages": shares,
            # The shares are rounded, and the assessment does not rescale them.
            f"{gear}_sample_size": annual[f"{gear}_ess"] * shares.sum(axis=1),
        }
    return data
