"""A SIMULATED tagging study in three areas, drawn fate by fate and without the model's code."""

from pathlib import Path

import numpy as np
import pandas as pd

MOVEMENT = np.array([[0.70, 0.22, 0.08], [0.10, 0.75, 0.15], [0.05, 0.25, 0.70]])
CATCHABILITY = np.array([0.0020, 0.0012, 0.0016])
NATURAL_MORTALITY = 0.2
KNOWN = {"tag_loss": 0.1, "annual_tag_loss": 0.05, "reporting_rate": 0.4}
SIZE = 8.0
YEARS, RELEASE_YEARS, RELEASED = range(2001, 2011), range(2001, 2007), 1500
EFFORT = np.random.default_rng(1).uniform(50, 150, (len(YEARS), len(MOVEMENT))).round()
AREAS = range(1, len(MOVEMENT) + 1)


def write_study(folder: Path, random: np.random.Generator, size: float | None = None) -> Path:
    """With `size`, the chance of a report varies from cell to cell as a gamma of that shape."""
    releases = [(year, area, RELEASED) for year in RELEASE_YEARS for area in AREAS]
    recoveries = []
    for release_year, release_area, released in releases:
        alive = random.binomial(released, 1 - KNOWN["tag_loss"]) * np.equal(AREAS, release_area)
        for year in range(release_year, YEARS.stop):
            f = CATCHABILITY * EFFORT[year - YEARS.start]
            z = f + NATURAL_MORTALITY - np.log(1 - KNOWN["annual_tag_loss"])
            gone = random.binomial(alive, 1 - np.exp(-z))
            luck = 1.0 if size is None else random.gamma(size, 1 / size, len(f))
            seen = random.binomial(gone, np.minimum(f / z * KNOWN["reporting_rate"] * luck, 1))
            recoveries += [
                (release_year, release_area, year, *x) for x in zip(AREAS, seen, strict=True)
            ]
            alive = random.multinomial(alive - gone, MOVEMENT).sum(0)
    start = ["release_year", "release_area"]
    effort = [(YEARS[i], AREAS[j], x) for (i, j), x in np.ndenumerate(EFFORT)]
    for name, table, columns in (
        ("releases", releases, [*start, "released"]),
        ("recoveries", recoveries, [*start, "recovery_year", "recovery_area", "recovered"]),
        ("effort", effort, ["year", "area", "effort"]),
    ):
        pd.DataFrame(table, columns=columns).to_csv(folder / f"{name}.csv", index=False)
    return folder
