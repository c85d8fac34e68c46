"""The output of one run of ADMB, found in a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.admb.matching import flat, flattened
from admbjax.errors import DataError, listing
from admbjax.files.admb.outputs import Par, read_cor, read_par, read_rep, read_std
from admbjax.files.text import StrPath

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Reference:
    """`values` and `report` are flat. All but the .par file may be absent."""

    path: Path
    par: Par
    values: dict[str, np.ndarray]
    std: "pd.DataFrame | None"
    correlation: np.ndarray | None
    report: dict[str, np.ndarray]
    notes: list[str]

    @property
    def rounding(self) -> float:
        """The largest relative error in the .par file's values, from how many digits they have."""
        numbers = np.concatenate(list(self.values.values()))
        digits = max(len(f"{x:.14e}".partition("e")[0].strip("-0")) - 1 for x in numbers.tolist())
        return 5 * 10.0 ** -max(digits, 6)


def find_par(against: StrPath, name: str = "") -> Path:
    """`against` itself if it is a file; else the .par file in it, or the one called `name`."""
    if (path := Path(against)).is_file():
        return path
    if not path.is_dir():
        raise DataError(f"There is no folder {path}.")
    found = sorted(each for each in path.iterdir() if each.suffix.lower() == ".par")
    if not found:
        raise DataError(f"{path} holds no .par file. Name the folder where ADMB ran.")
    named = [each for each in found if each.stem.lower() == name.lower()] or found
    if len(named) > 1:
        raise DataError(f"{path} holds {listing(x.name for x in named)}; name the one to use.")
    return named[0]


def beside(par: Path, suffix: str) -> Path | None:
    """The run's file with this suffix, in any letter case."""
    wanted = (par.stem + suffix).lower()
    return next((x for x in sorted(par.parent.iterdir()) if x.name.lower() == wanted), None)


def read_reference(path: Path) -> Reference:
    par = read_par(path)
    if not (values := flattened(par.values)):
        raise DataError(f"{path} holds no parameters.")

    def optional(suffix: str, read: Any) -> Any:
        return read(file) if (file := beside(path, suffix)) and file.stat().st_size else None

    std, cor = optional(".std", read_std), optional(".cor", read_cor)
    if cor is not None and std is not None and len(cor.table) != len(std):
        raise DataError(f"The .std and .cor files beside {path} are from different runs.")
    try:
        report, notes = optional(".rep", read_rep) or {}, []
    except DataError as error:  # a report has no fixed format
        report, notes = {}, [f"NOT COMPARED: {error}"]
    return Reference(
        path=path,
        par=par,
        values=values,
        std=cor.table if std is None and cor is not None else std,
        correlation=None if cor is None else cor.correlation,
        report={title: flat(x) for title, x in report.items()},
        notes=notes,
    )
