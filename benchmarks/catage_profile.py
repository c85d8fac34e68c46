"""The profile of catage's pred_B beside ADMB's pred_B.plt."""

import numpy as np
from scipy.interpolate import PchipInterpolator

import admbjax as aj
from benchmarks.outside import outside
from examples import catage


def main() -> None:
    fit = aj.fit(catage.build(outside("admb/catage/catage.dat")))
    lines = outside("admb/catage/pred_B.plt").read_text().splitlines()
    limits = next(i for i, line in enumerate(lines) if line.startswith("Minimum width"))
    value, density = np.loadtxt(lines[2:limits]).T
    theirs = next(line.split()[1:] for line in lines[limits:] if line.split()[0] == "0.95")
    ours = aj.profile(fit, "pred_B", value[value > 40]).table().query("converged")
    rise = PchipInterpolator(ours["value"], ours["change"])
    grid = np.linspace(ours["value"].min(), ours["value"].max(), 20_000)
    rows = {
        "ours: the objective rises by 1.92": aj.profile(fit, "pred_B").interval(),
        "ours, as a density over ADMB's grid: narrowest 95%": narrowest(grid, np.exp(-rise(grid))),
        "ADMB's pred_B.plt: narrowest 95%": tuple(map(float, theirs)),
    }
    for title, (low, high) in rows.items():
        print(f"{title:52}{low:8.0f}{high:8.0f}")
    print(f"peak: ours {fit.estimates['pred_B']:.0f}, ADMB's density {value[density.argmax()]:.0f}")


def narrowest(grid: np.ndarray, density: np.ndarray) -> tuple[float, float]:
    order = np.argsort(-density)
    inside = grid[order[np.cumsum(density[order]) <= 0.95 * density.sum()]]
    return inside.min(), inside.max()


if __name__ == "__main__":
    main()
