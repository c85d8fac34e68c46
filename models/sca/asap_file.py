"""The fields of an ASAP3 input file, in their order."""

import re
from os import PathLike
from types import SimpleNamespace
from typing import Any

import numpy as np

import admbjax as aj

from .fields import Fields

TEST_VALUE = -23456
PHASES = ("f", "f_steps", "recruitment", "initial", "q", "q_steps", "scale", "steepness")


def read_fields(path: str | PathLike[str]) -> SimpleNamespace:
    """Lists have an entry for each fleet, block or index. A prior is a pair (lambda, CV)."""
    file = Fields(aj.Cursor(path))
    a, take, within = SimpleNamespace(path=path, lines=file.lines), file.take, file.within
    years = within("number of years", 2, 2000)
    first = take("first year", whole=True)
    ages = within("number of ages", 2, 500)
    fleets = within("number of fleets", 1, 200)
    blocks = within("number of selectivity blocks", 1, 2000)
    indices = within("number of indices", 0, 2000)
    a.years, a.ages = np.arange(first, first + years), np.arange(1, ages + 1)

    def each(name: str, count: int, *shape: int) -> list[Any]:
        return [take(f"{name} {i + 1}", *shape) for i in range(count)]

    def prior(name: str, *shape: int) -> tuple[Any, Any]:
        return take(f"lambda for {name}", *shape), take(f"CV for {name}", *shape)

    a.mortality = take("natural mortality", years, ages)
    a.fecundity_option = within("fecundity option", 0, 1)
    a.spawning_time = take("fraction of the year before spawning")
    a.maturity = take("maturity", years, ages)
    matrices = within("number of weight matrices", 1, 2000)
    a.weights = each("weight matrix", matrices, years, ages)
    a.pointers = within("weight pointers", 1, matrices, 2 * fleets + 4) - 1
    a.blocks = [
        within(f"selectivity blocks of fleet {i + 1}", 1, blocks, years) - 1 for i in range(fleets)
    ]
    a.block_forms = within("selectivity options", 1, 3, blocks)
    a.block_settings = each("selectivity block", blocks, ages + 6, 4)
    a.fleet_ages = [within(f"fleets' {end} ages", 1, ages, fleets) for end in ("start", "end")]
    a.mean_f_ages = within("age range for average F", 1, ages, 2)
    a.mean_f_option = within("average F option", 1, 3)
    a.constants = within("use likelihood constants", 0, 1)
    a.release_mortality = take("release mortality", fleets)
    a.catch = each("catch of fleet", fleets, years, ages + 1)
    a.discards = each("discards of fleet", fleets, years, ages + 1)
    a.released = each("release proportions of fleet", fleets, years, ages)

    a.index_units = within("index units", 1, 2, indices)
    a.index_age_units = take("index age units", indices, whole=True)
    a.index_pointers = within("index weight matrices", 1, matrices, indices) - 1
    a.months = take("index months", indices)
    a.links = within("index links to fleets", -1, fleets, indices)
    a.index_forms = within("index selectivity options", 1, 3, indices)
    a.index_ages = [within(f"indices' {end} ages", 1, ages, indices) for end in ("start", "end")]
    a.use_ages = within("estimate proportions", 0, 1, indices)
    a.use_index = within("use index", 0, 1, indices)
    a.index_settings = each("selectivity of index", indices, ages + 6, 4)
    a.index = each("data of index", indices, years, ages + 4)

    a.phases = {name: take(f"phase for {name}", whole=True) for name in PHASES}
    a.recruitment_cv = take("recruitment CVs", years)
    a.index_lambda = take("lambdas for indices", indices)
    a.catch_lambda = take("lambdas for catch", fleets)
    a.discards_lambda = take("lambdas for discards", fleets)
    a.catch_cv, a.discards_cv, a.catch_size, a.discards_size = (
        take(name, years, fleets)
        for name in ("catch CVs", "discard CVs", "catch sample sizes", "discard sample sizes")
    )
    a.f_prior, a.f_step_prior = prior("F in year 1", fleets), prior("F deviations", fleets)
    a.initial_prior = prior("N in year 1")
    a.recruitment_lambda = take("lambda for recruitment deviations")
    a.q_prior, a.q_step_prior = prior("q in year 1", indices), prior("q deviations", indices)
    a.steepness_prior, a.scale_prior = prior("steepness"), prior("unexploited stock size")

    a.initial_option = within("N in year 1 flag", 1, 2)
    a.initial = take("initial numbers at age", ages)
    a.f, a.q = take("initial F", fleets), take("initial catchability", indices)
    a.scale_is_recruits = within("stock-recruit flag", 0, 1)
    a.scale, a.steepness = take("initial unexploited stock"), take("initial steepness")
    a.largest_f = take("maximum F")
    a.ignore_guesses = within("ignore guesses", 0, 1)

    a.projections = take("do projections")
    a.directed = take("directed fleet flags", fleets)
    final = within("final year of projections", -np.inf, first + years + 2000)
    take("projection data", max(final - first - years + 1, 0), 5)
    a.mcmc = take("do MCMC")
    for name in ("year option", "iterations", "thinning", "seed"):
        take(f"MCMC {name}")
    for name in ("recruitment option", "start year", "end year"):
        take(f"AGEPRO {name}")
    a.export = take("export to R")
    if (value := take("test value")) != TEST_VALUE:
        raise file.error(
            f"the test value is {value:g} and not {TEST_VALUE}, so the file has a value too many "
            "or too few, or is not in ASAP3's format."
        )
    trailer = file.cursor.lines[file.cursor.line_number :]
    a.fleet_names = _names(trailer, "fleet", fleets, "fleet", [])
    a.index_names = _names(trailer, "survey|index", indices, "index", a.fleet_names)
    return a


def _names(lines: Any, heading: str, count: int, default: str, taken: list[str]) -> list[str]:
    """The names listed after the data, or else fleet_1, fleet_2 and so on."""
    names, listing = [], False
    for line in map(str.strip, lines):
        if line.startswith("#") and not line.startswith("#$"):
            listing = bool(re.search(rf"({heading})\s+names", line, re.IGNORECASE))
        elif listing and line:
            names.append("_".join(re.findall(r"[^\W_]+", line.casefold())))
    if len(set(names) - {"", *taken}) == len(names) == count:
        return names
    return [f"{default}_{i + 1}" for i in range(count)]
