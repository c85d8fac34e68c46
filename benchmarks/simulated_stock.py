"""Simulated stocks, written in NumPy without the model's code so that they can test it.

`python -m benchmarks.simulated_stock FOLDER` writes the tables of `sca.example()`.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd


def simulate(
    seed: int, years: int = 20, first_age: int = 1, ages: int = 8, m: float = 0.25
) -> SimpleNamespace:
    """A stock fished by a trawl and a gill net. Arrays are (year, age), or (year,)."""
    rng, age = np.random.default_rng(seed), np.arange(ages)
    t, late = np.linspace(0, 1, years), age / ages
    weight, maturity = 3 * (1 - np.exp(-3 * late - 0.5)) ** 3, _logistic(late, 0.3, 15)
    effort = {
        "trawl": 100 * (0.6 + np.sin(np.pi * t)) * rng.lognormal(0, 0.1, years),
        "gillnet": 40 * (1.5 - t) * rng.lognormal(0, 0.1, years),
    }
    selectivity = {
        "trawl": _logistic(late, 0.25, 12),
        "gillnet": np.exp(-0.5 * ((late - 0.5) / 0.22) ** 2),
    }
    f = {
        name: (q * m * effort[name] * rng.lognormal(0, 0.1, years))[:, None] * selectivity[name]
        for name, q in (("trawl", 0.01), ("gillnet", 0.012))
    }
    z = m + sum(f.values())
    numbers, recruits = np.zeros((years, ages)), 1e6 * rng.lognormal(0, 0.5, years + ages)
    numbers[0] = recruits[years:] * np.exp(-1.5 * m * age)
    for y in range(1, years):
        survivors = numbers[y - 1] * np.exp(-z[y - 1])
        numbers[y] = [recruits[y], *survivors[:-2], survivors[-2:].sum()]
    return SimpleNamespace(
        rng=rng,
        years=2000 + np.arange(years),
        ages=first_age + age,
        m=m,
        z=z,
        weight=weight,
        maturity=maturity,
        effort=effort,
        numbers=numbers,
        catch={name: each / z * (1 - np.exp(-z)) * numbers for name, each in f.items()},
        survey=1e-4 * _logistic(late, 0.1, 15) * numbers * np.exp(-0.75 * z),
        spawning_biomass=numbers @ (weight * maturity),
    )


def write_tables(stock: SimpleNamespace, folder: Path) -> None:
    """Totals have lognormal errors, and ages are overdispersed samples of 150 fish."""
    rng, totals, aged = stock.rng, [], []
    for name, fish in {**stock.catch, "autumn": stock.survey}.items():
        cv = 0.08 if name in stock.catch else 0.2
        total = fish.sum(axis=1) * rng.lognormal(0, np.sqrt(np.log1p(cv**2)), len(fish))
        keys = pd.DataFrame({"source": name, "year": stock.years})
        totals.append(keys.assign(total=total, effort=stock.effort.get(name, np.nan), cv=cv))
        shares = [rng.dirichlet((60 if name == "trawl" else 1e5) * x / x.sum()) for x in fish]
        aged.append(keys.join(pd.DataFrame(rng.multinomial(150, shares), columns=stock.ages)))
    biology = {"natural_mortality": stock.m, "weight": stock.weight, "maturity": stock.maturity}
    tables = {
        "totals": pd.concat(totals),
        "ages": pd.concat(aged),
        "biology": pd.DataFrame({"age": stock.ages, **biology}).round(3),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")


def write_lowestoft(
    stock: SimpleNamespace, folder: Path, surveys: int = 1, biomass: bool = False
) -> None:
    """Catch at age in whole thousands, so that old ages have zeros. Surveys run a year longer."""
    rng, years, ages = stock.rng, stock.years, stock.ages

    def rows(values: np.ndarray) -> str:
        return "\n".join(" ".join(f"{x:.6g}" for x in row) for row in np.atleast_2d(values))

    def noisy(values: np.ndarray, sd: float) -> np.ndarray:
        return values * rng.lognormal(0, sd, values.shape) / 1000

    catch = np.round(noisy(sum(stock.catch.values())[:-1], 0.2))
    files = {"cn": (1, catch), "sw": (2, stock.weight), "mo": (2, stock.maturity)}
    for name, (layout, values) in {**files, "nm": (3, stock.m)}.items():
        header = f"SIMULATED\n1 2\n{years[0]} {years[-2]}\n{ages[0]} {ages[-1]}\n{layout}\n"
        (folder / f"{name}.dat").write_text(f"{header}{rows(values)}\n")
    text = f"SIMULATED\n{100 + surveys}\n"
    for i in range(surveys):
        first, young = i * len(years) // (2 * surveys), i % 3
        old = max(young, len(ages) - 2 - 2 * (i % 4))
        fish, own = stock.survey[first:, young : old + 1], f"{ages[young]} {ages[old]}"
        if biomass:
            mature = stock.numbers * np.exp(-0.75 * stock.z) @ (stock.weight * stock.maturity)
            fish, own = mature[first:, None], "-1 -1"
        effort = rng.uniform(50, 150, (len(fish), 1))
        text += f"survey {i + 1}\n{years[first]} {years[-1]}\n1 1 0.7 0.8\n{own}\n"
        text += rows(np.hstack([effort, effort * noisy(fish, 0.3)])) + "\n"
    (folder / "survey.dat").write_text(text)


def _logistic(x: np.ndarray, middle: float, slope: float) -> np.ndarray:
    return 1 / (1 + np.exp(-slope * (x - middle)))


if __name__ == "__main__":
    write_tables(simulate(seed=1), Path(sys.argv[1]))
