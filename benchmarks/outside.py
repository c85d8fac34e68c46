"""Other people's data, which the project may read but not include."""

import os
from pathlib import Path

OUTSIDE = Path(os.environ.get("ADMBJAX_OUTSIDE", Path(__file__).parents[2] / "shared" / "outside"))


class Absent(Exception):
    """Something that a benchmark or a test needs is not here; it is skipped with this reason."""


def outside(relative: str) -> Path:
    if not (path := OUTSIDE / relative).exists():
        raise Absent(f"{relative} is not in ../shared/outside, or in ADMBJAX_OUTSIDE")
    return path
