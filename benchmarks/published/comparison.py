"""One published table beside ours."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

TABLES = Path(__file__).parent / "tables"
REAL = "reproduced from the real data"
RECOMPUTED = "recomputed from printed numbers"
SIMULATED = "shown on SIMULATED data"


@dataclass(frozen=True)
class Row:
    """`why` explains a difference. With `instead`, it does so only if ours is that value."""

    item: str
    published: float
    ours: float
    why: str = ""
    instead: float | None = None


@dataclass(frozen=True)
class Table:
    """`tolerance` is absolute; None where the data differ and no agreement is claimed."""

    title: str
    basis: str
    rows: Sequence[Row]
    tolerance: float | None = None
    note: str = ""

    @property
    def differing(self) -> list[Row]:
        return [row for row in self.rows if not self._agree(row.published, row.ours)]

    @property
    def unexplained(self) -> list[Row]:
        return [
            row
            for row in self.differing
            if not row.why or (row.instead is not None and not self._agree(row.instead, row.ours))
        ]

    def __str__(self) -> str:
        differing, unexplained = self.differing, self.unexplained
        reasons = list(dict.fromkeys(row.why for row in differing if row not in unexplained))
        width = max(len(row.item) for row in self.rows)
        lines = [f"{self.title} ({self.basis})", *textwrap.wrap(self.note, 100)]
        lines.append(f"{'':{width}} {'published':>12} {'ours':>12} {'difference':>12}")
        for row in self.rows:
            mark = "  UNEXPLAINED" if row in unexplained else ""
            if row in differing and not mark:
                mark = f"  [{reasons.index(row.why) + 1}]"
            numbers = (row.published, row.ours, round(row.ours - row.published, 12))
            cells = map(_number, numbers, (7, 5, 2))
            lines.append(f"{row.item:{width}} {' '.join(f'{x:>12}' for x in cells)}{mark}")
        for number, why in enumerate(reasons, 1):
            lines += textwrap.wrap(f"[{number}] {why}", 100, subsequent_indent="    ")
        if self.tolerance is not None:
            agreeing = [abs(x.ours - x.published) for x in self.rows if x not in differing]
            largest = f"; largest difference {max(agreeing):.2g}" if agreeing else ""
            lines.append(f"{len(agreeing)} of {len(self.rows)} within {self.tolerance:g}{largest}")
        return "\n".join(lines)

    def _agree(self, published: float, ours: float) -> bool:
        return self.tolerance is None or abs(ours - published) <= self.tolerance


def _number(x: float, digits: int) -> str:
    if math.isnan(x):
        return "-"
    return f"{x:.0f}" if 10**digits <= abs(x) < 1e11 else f"{x:.{digits}g}"
