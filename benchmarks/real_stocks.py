"""Catch-at-age beside the known answers for other people's stocks.

`python -m benchmarks.real_stocks [NAME ...] [--write]` prints the comparisons, and with `--write`
puts them into docs/real-stocks.md. It fails if any is beyond its limit.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import sca
from benchmarks import simulated_stock
from benchmarks.outside import Absent, outside
from benchmarks.whitefish import whitefish_model

PAGE = Path(__file__).parents[1] / "docs" / "real-stocks.md"


class Row(NamedTuple):
    measure: str
    ours: str
    limit: str
    holds: bool


def converged(fit: aj.Fit, how: str = "") -> Row:
    verdict = f"{'yes' if fit.converged else 'NO'}, {fit.n_parameters} parameters"
    return Row(f"converges{how}", verdict, "yes", fit.converged)


def error(measure: str, ours: Any, theirs: Any, limit: float, summary: Any = np.max) -> Row:
    percent = 100 * summary(np.abs(np.asarray(ours) / np.asarray(theirs) - 1))
    return Row(measure, f"{percent:.2g}%", f"{limit:g}%", bool(percent < limit))


def whitefish() -> Iterator[Row]:
    """Lake whitefish, against ADMB"""
    folder = outside("whitefish_lake_michigan")
    admb = pd.read_csv(folder / "ADMBResults.csv", names=["name", "value"]).groupby("name")["value"]
    fit = aj.fit(whitefish_model(folder))
    yield converged(fit, " from the hard start")
    for name, theirs in (("abundance", "Popsize"), ("recruitment", "Recruitment")):
        yield error(f"{name}, largest error", fit.estimates[name], admb.get_group(theirs), 0.1)
    yield error("M", fit.estimates["mean_natural_mortality"], admb.get_group("M"), 0.1)


def haddock() -> Iterator[Row]:
    """Georges Bank haddock, against ASAP"""
    folder = outside("haddock_asap")
    asap = aj.admb.read_std(folder / "BASE_3.STD").groupby("name")
    theirs, name = asap.get_group("SSB"), "spawning_biomass"
    fit = aj.fit(sca.model(sca.read(folder / "BASE_3.DAT")))
    yield converged(fit, " from the file as it is")
    for row in (
        error(
            "as it is: spawning biomass, largest gap", fit.estimates[name], theirs["estimate"], 2
        ),
        error("as it is: its SE, largest gap", fit.se[name], theirs["se"], 10),
    ):
        yield row._replace(limit=f"{row.limit}, not met: ASAP ran other months", holds=True)
    with tempfile.TemporaryDirectory() as scratch:
        fit = aj.fit(sca.model(sca.read(haddock_as_run(folder, Path(scratch)))))
    yield converged(fit, " with the months of ASAP's run")
    yield error("then: spawning biomass, largest error", fit.estimates[name], theirs["estimate"], 2)
    yield error("then: its SE, largest error", fit.se[name], theirs["se"], 10)
    mean_f = asap.get_group("Freport")["estimate"]
    yield error("then: mean F, largest error", fit.estimates["mean_f"], mean_f, 2)


def haddock_as_run(folder: Path, scratch: Path) -> Path:
    """The input with the survey months that ASAP's report echoes, which are not the file's."""
    months = re.findall(r"(?m)^month = (\S+)", (folder / "BASE_3.REP").read_text("utf-8"))
    text = (folder / "BASE_3.DAT").read_text("utf-8")
    (path := scratch / "as_run.dat").write_text(
        re.sub(r"(?<=# Index Month\n).*", " ".join(months), text), "utf-8"
    )
    return path


def yellowtail() -> Iterator[Row]:
    """Yellowtail flounder (ASAP3)"""
    data = sca.read(outside("yellowtail_asap") / "ex1_SNEMAYT.dat")
    yield converged(aj.fit(sca.model(data)))
    yield converged(aj.fit(sca.model(data, random="recruitment")), " with random recruitment")


def cod() -> Iterator[Row]:
    """North Sea cod (Lowestoft), against SAM"""
    folder = outside("cod_lowestoft")
    fit, sam = aj.fit(sca.model(sca.read(folder))), pd.read_csv(folder / "sam_reference.csv")
    yield converged(fit, " with the defaults")
    r = np.corrcoef(np.log(fit.estimates["spawning_biomass"]), np.log(sam["ssb"]))[0, 1]
    yield Row("correlation of log spawning biomass", f"{r:.3f}", "above 0.9", r > 0.9)


def noaa() -> Iterator[Row]:
    """NOAA's SIMULATED stock, against its truth"""
    folder = outside("noaa_known_truth")
    annual = pd.read_csv(folder / "annual.csv", index_col="year")
    at_age = pd.read_csv(folder / "at_age.csv", index_col="age")
    data = {
        "weight": at_age["weight_kg"] / 1000,
        "maturity": at_age["maturity"],
        "natural_mortality": at_age["M"],
        "fishery_catch": annual["obs_landings_mt"],
        "survey_index": annual["obs_index"],
    }
    for name in ("fishery", "survey"):
        shares = pd.read_csv(folder / f"{name}_age_comp.csv", index_col="year")
        data |= {f"{name}_ages": shares.set_axis(at_age.index, axis=1), f"{name}_sample_size": 200}
    model = sca.model(
        data,
        fleets=[sca.Fleet("fishery", selectivity="logistic", units="weight", sd=0.01)],
        surveys=[sca.Survey("survey", selectivity="logistic", timing=0.0, sd=0.198)],
        recruitment=sca.recruitment.beverton_holt(0.4, steepness=0.75),
        female_share=0.5,
    )
    fit = aj.fit(model)
    yield converged(fit)
    ours, true = fit.estimates["spawning_biomass"], annual["true_ssb_mt"]
    yield error("spawning biomass, median error", ours, true, 10, np.median)
    # At the true R0, and the true selectivity times an F of 1.
    truth = dict(model.evaluate(log_r0=np.log(1e6)))
    selectivity = at_age["true_fishery_sel"].to_numpy()
    truth["fleet_fishing_mortality"] = jnp.broadcast_to(selectivity, (1, len(annual), len(at_age)))
    conditions = sca.conditions(model, truth)
    f = sca.multipliers(conditions)["msy"]
    best = sca.equilibrium(conditions, f)
    yield error("Fmsy at the true parameters", f, 0.192, 0.5)
    yield error("MSY at the true parameters", best.catch, 1044.315, 0.5)
    yield error("SSBmsy at the true parameters", best.spawning_biomass, 3312.804, 0.5)


def shapes() -> Iterator[Row]:
    """SIMULATED Lowestoft stocks, with the defaults"""
    designs = {
        "10 years, ages 0-5": ({"years": 10, "first_age": 0, "ages": 6, "m": 0.5}, {}),
        "50 years, ages 4-23, zeros": ({"years": 50, "first_age": 4, "ages": 20, "m": 0.2}, {}),
        "ten surveys": ({"years": 25, "first_age": 2}, {"surveys": 10}),
        "a biomass index alone": ({"years": 30}, {"biomass": True}),
    }
    for seed, (title, (stock, files)) in enumerate(designs.items()):
        true = simulated_stock.simulate(seed, **stock)
        with tempfile.TemporaryDirectory() as folder:
            simulated_stock.write_lowestoft(true, Path(folder), **files)
            fit = aj.fit(sca.model(sca.read(folder)))
        ours = 1000 * fit.estimates["spawning_biomass"]
        off = np.median(np.abs(ours / true.spawning_biomass - 1))
        verdict = f"{'yes' if fit.converged else 'NO'}; {off:.0%}"
        yield Row(f"{title}: converges; median error in spawners", verdict, "yes", fit.converged)


STOCKS = {each.__name__: each for each in (whitefish, haddock, yellowtail, cod, noaa, shapes)}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_stocks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(STOCKS)}")
    parser.add_argument(
        "--write", action="store_true", help="update these stocks' rows in the docs"
    )
    arguments, failures = parser.parse_args(), 0
    for name in set(arguments.names) - STOCKS.keys():
        parser.error(f"there is no stock {name!r}; choose from {', '.join(STOCKS)}")
    for name in arguments.names or STOCKS:
        title = STOCKS[name].__doc__
        try:
            rows = list(STOCKS[name]())
        except Absent as reason:
            print(f"{title} is skipped: {reason}.")
            continue
        failures += sum(not row.holds for row in rows)
        lines = "".join(
            f"| {title} | {x.measure} | {x.ours}{'' if x.holds else ' FAILS'} | {x.limit} |\n"
            for x in rows
        )
        print(lines, end="", flush=True)
        if arguments.write:
            _write(title, lines)
    return int(failures > 0)


def _write(title: str, lines: str) -> None:
    page = PAGE.read_text("utf-8")
    old = re.search(rf"(?m)(^\| {re.escape(title)} \|.*\n)+", page)
    start, end = old.span() if old else [re.search(r"(?m)(^\|.*\n)+", page).end()] * 2
    (draft := PAGE.with_suffix(".tmp")).write_text(page[:start] + lines + page[end:], "utf-8")
    draft.replace(PAGE)


if __name__ == "__main__":
    sys.exit(main())
