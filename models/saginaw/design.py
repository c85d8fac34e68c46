"""Three fleets, a by-kill, Lake Erie immigrants and a survey, assembled from the parts."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import admbjax as aj

from .. import sca
from ..sca.inputs import checked
from ..sca.tables import read_tables
from .tagging import tag_mortality, with_tags

RATIOS = {"recreational": 0.85, "trapnet": 0.25, "gillnet": 1.0, "survey": 0.85}
LOG_Q = {"recreational": -9.5, "trapnet": -10.5, "gillnet": -11.0, "survey": -12.0}
KINDS = {**dict.fromkeys([*LOG_Q, "bykill"], "fleet"), "survey": "survey"}
# Without bounds the posterior is improper.
NUMBERS, Q, SELECTIVITY, SIGMA = (5, 20), (-20, -5), (-8, 4), (np.exp(-5), np.exp(1))
UNITS = {"spawning_biomass": "kg of females", "biomass": "kg"}
UNITS |= dict.fromkeys(("abundance", "recruitment", "numbers"), "fish")


def example() -> sca.Data:
    """A SIMULATED stock with the study's design; the study's own data were never printed."""
    return read(Path(__file__).parent / "simulated")


def read(path: str | PathLike[str], largest_sample: float = 200.0) -> sca.Data:
    """Read a folder of `totals`, `ages`, `biology` and `immigrants`, and cap the sample sizes."""
    data = read_tables(path, KINDS.get, ", ".join(KINDS))
    if "immigrants" not in data:
        raise aj.DataError(f"{path} has no immigrants.csv; fill it with zeros if there are none.")
    sizes = [name for name in data if name.endswith("_sample_size")]
    return data | {name: data[name].clip(upper=largest_sample) for name in sizes}


def model(
    data: Mapping[str, Any],
    *,
    natural_mortality: Any = "by_age",
    prior_median: float | None = None,
    prior_sd: float | None = None,
    variance_ratios: Mapping[str, float] | None = None,
    recreational: str = "random_walk",
    residence: float = 0.5,
    bykill_catchability: float | None = None,
    tags: Any = None,
    random: Any = (),
) -> aj.Model:
    """The study's model.

    natural_mortality: "by_age", from the biology; a number, or "constant" for 0.23; "by_year",
        from the Brownie analysis of `tags` or of the real returns, or {year: value}; "estimated",
        under a lognormal prior with `prior_median` (the biology's mean) and `prior_sd` (0.2); or
        a part.
    variance_ratios: of a source's catchability deviations to its observations.
    recreational: that fleet's catchability, "random_walk" or "white_noise".
    residence: the share of the year that Lake Erie fish are present.
    bykill_catchability: a value to hold, in place of the one that matches the by-kill.
    tags: returns, or their path, for the integrated model; `with_tags` has its options. With
        "by_year" they give M instead, and are not fitted a second time.
    """
    data = checked(data)
    ratios = {**RATIOS, **(variance_ratios or {})}
    for name in ratios.keys() - RATIOS.keys():
        raise aj.ModelError(f"variance_ratios names {name!r}; it takes {', '.join(RATIOS)}.")
    if recreational not in ("random_walk", "white_noise"):
        raise aj.ModelError(f"recreational is {recreational!r}; use random_walk or white_noise.")
    form = natural_mortality if isinstance(natural_mortality, str) else None
    if form != "estimated" and not (prior_median is None and prior_sd is None):
        raise aj.ModelError('prior_median and prior_sd need natural_mortality="estimated".')
    forms = {"recreational": recreational, "survey": "random_walk"}
    years, ages = data["weight"].axes

    def q(name: str) -> Any:
        level = sca.catchability.constant(LOG_Q[name], Q)
        return {"form": forms.get(name, "white_noise"), "ratio": ratios[name], "around": level}

    alike: dict[str, Any] = {
        "selectivity": sca.selectivity.free(
            flat_from=int(min(10, ages[-1])), start=0.0, bounds=SELECTIVITY
        ),
        "sd": sca.Sigma(start=np.exp(-1.5), bounds=SIGMA),
    }
    fleets = [
        sca.Fleet(name, fishing=sca.fishing.from_effort(q(name)), immigrant_share=share, **alike)
        for name, share in {"recreational": 1.0, "trapnet": 1.0, "gillnet": 0.5}.items()
    ]
    bykill = sca.fishing.solved_catchability(bykill_catchability)
    built = sca.model(
        data,
        fleets=[*fleets, sca.Fleet("bykill", selectivity=sca.selectivity.fixed(), fishing=bykill)],
        surveys=[sca.Survey("survey", catchability=q("survey"), timing=8.5 / 12, **alike)],
        recruitment=sca.recruitment.free(13.0, NUMBERS),
        initial=sca.initial.free(np.maximum(13 - 0.4 * np.arange(1, len(ages)), 6), NUMBERS),
        natural_mortality=_mortality(natural_mortality, prior_median, prior_sd, tags, years),
        female_share=0.5,
        residence=residence,
        reported_ages=(int(np.clip(4, ages[0], ages[-1])), int(ages[-1])),
        random=random,
        units=UNITS,
    )
    return built if tags is None or form == "by_year" else with_tags(built, tags)


def _mortality(choice: Any, median: Any, sd: Any, tags: Any, years: Any) -> Any:
    if not isinstance(choice, str):
        by_year = hasattr(choice, "items") or np.shape(choice) == years.shape
        ages = hasattr(choice, "items") and all(int(key) < years[0] for key in dict(choice))
        return sca.mortality.by_year(choice) if by_year and not ages else choice
    if choice == "by_year":
        return sca.mortality.by_year(tag_mortality(tags, years))
    estimated = sca.mortality.estimated(median, 0.2 if sd is None else sd)
    forms = {"by_age": "given", "constant": 0.23, "estimated": estimated}
    if choice not in forms:
        raise aj.ModelError(
            f"natural_mortality is {choice!r}; give a number, or one of {[*forms, 'by_year']}."
        )
    return forms[choice]
