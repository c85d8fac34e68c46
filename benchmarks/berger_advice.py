"""Berger's (2011) 18 procedures for Lake Erie walleye, timed, beside his ranks and findings.

The stock is SIMULATED, so no agreement is claimed.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import advice, erie, sca

RULES = ("feedback", "feedback 20%", "feedback mean", "constant catch")
CONSTANT = ("F 0.1", "F 0.3", "F 0.5", "F 0.7")
SETS = {
    "annual": [f"annual {x}" for x in RULES],
    "survey": [f"survey {x}" for x in RULES],
    "annual F": [f"annual {x}" for x in ("feedback", *CONSTANT)],
    "triennial F": [f"triennial {x}" for x in ("feedback F held", *CONSTANT)],
}
# Table 4.6: the ranks of the procedures in each of SETS; 1 is best.
RANKS = {
    "commercial_harvest": "2341 3421 35421 35421",
    "commercial_harvest_cv": "3421 4231 51234 51243",
    "years_below_15_million": "1234 1234 21345 21345",
    "years_below_egg_limit": "1234 1234 21345 21345",
    "abundance": "3421 2134 31254 31254",
    "abundance_cv": "3241 3142 21345 21345",
    "recreational_catch_rate": "3142 3241 21345 21345",
    "mean_age": "4321 2143 31245 21345",
    "commercial_yield": "2341 3421 35421 45321",
}


def ranks(result: aj.runs.Evaluation) -> pd.DataFrame:
    columns = {}
    for i, (name, procedures) in enumerate(SETS.items()):
        ours = result.ranks(procedures)
        columns[name, "Berger"] = {k: x.split()[i] for k, x in RANKS.items()}
        columns[name, "ours"] = {k: "".join(map(str, ours[k])) for k in RANKS}
    return pd.DataFrame(columns)


def findings(result: aj.runs.Evaluation) -> list[str]:
    table = result.table()
    harvest, cv = table["commercial_harvest"], table["commercial_harvest_cv"]
    annual, triennial = ([f"{x} {f}" for f in CONSTANT] for x in ("annual", "triennial"))
    survey = table.loc["survey feedback"] / table.loc["annual feedback"] - 1
    risk = table["years_below_15_million"]
    return [
        f"Survey rule against assessment: harvest {survey[harvest.name]:+.0%} (Berger -24%), "
        f"its CV {survey[cv.name]:+.0%} (+32%)",
        "Triennial against annual, at constant F: CV of harvest "
        f"{np.mean(cv[triennial].to_numpy() / cv[annual].to_numpy()) - 1:+.0%} (about +13%)",
        f"Riskiest annual rule: {risk[SETS['annual']].idxmax()}; survey rule: "
        f"{risk[SETS['survey']].idxmax()}; of all: {risk.idxmax()} (constant catch)",
    ]


def against_fresh_fits(years: int) -> list[str]:
    """How far the loop's estimates of the survivors are from `aj.fit` of the same data."""
    seen: list[Any] = []

    def watched(trial: advice.Trial) -> Any:
        estimate = advice.Assessment()(trial)

        def watch(records: list[Any], state: Any) -> Any:
            seen.append((records, estimate(records, state)))
            return seen[-1][1]

        return watch

    stock = advice.operating_model(aj.fit(erie.model(erie.example())), recruitment="ricker")
    observation = advice.Observation(ages_sd=0.2)
    study = advice.closed_loop(stock, {"": advice.Procedure(0.3, watched)}, observation=observation)
    aj.runs.evaluate(study, 1, years)
    last, lines = study.first_year - 1, []
    data = sca.extended(erie.example(), last + years)
    for year, record in enumerate(seen[-1][0], last + 1):
        for name, value in record.items():
            data[name].loc[year] = value
    for t in sorted({years // 10, years // 2, years - 1}):
        # A model of those years alone, from its own starts.
        fit = aj.fit(erie.model(sca.shortened(data, last + t)))
        z = fit.estimates["fishing_mortality"][-1] + fit.estimates["natural_mortality"][-1]
        survivors = fit.estimates["numbers"][-1] @ np.exp(-z)
        gap = abs(seen[t][1].numbers[1:].sum() / survivors - 1)
        lines.append(f"Data to {last + t}, {fit.n_parameters} parameters: they differ by {gap:.1e}")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=250)
    parser.add_argument("--years", type=int, default=50)
    parser.add_argument("--out", type=Path, help="keep the runs, the tables and the report here")
    parser.add_argument("--fresh", action="store_true", help="instead, compare with fresh fits")
    given = parser.parse_args()
    if given.fresh:
        print("\n".join(against_fresh_fits(given.years)))
        return
    began = time.perf_counter()
    study = advice.erie.study()
    print(f"Fitted and sampled after {time.perf_counter() - began:.0f} s", flush=True)
    result = aj.runs.evaluate(study, given.runs, given.years, out=given.out, progress=True)
    print(f"{time.perf_counter() - began:.0f} s in all, {time.process_time():.0f} s of CPU")
    each = result.trajectories["evaluations"].sum() / result.trajectories["fits"].sum()
    print(f"{each:.1f} gradients a fit", result, ranks(result).to_string(), sep="\n\n")
    print("", *findings(result), sep="\n")


if __name__ == "__main__":
    main()
