"""What a design cannot estimate, found before the fit."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from .design import Design

ROUNDING = 1e-7


@dataclass(frozen=True)
class Estimable:
    """The fixed columns and the random terms to estimate, and why others are not."""

    columns: np.ndarray
    groups: tuple[str, ...]
    cells: np.ndarray | None  # (year, area): whether the sets determine it
    notes: tuple[str, ...]


def estimable(design: Design, has_residual: bool, dropped: Collection[str] = ()) -> Estimable:
    """With the `dropped` fixed terms, and random ones written "(1|a)", left out."""
    # Within a term the last come first, so that a nested factor loses its first level in each nest.
    positions = range(len(design.columns))
    terms = (part for name, (part, _) in design.terms.items() if name not in dropped)
    wanted = [column for part in terms for column in positions[part][::-1]]
    kept, basis = _independent(design.matrix, wanted)
    notes = []
    if aliased := sorted(set(wanted) - set(kept)):
        names = _names(design, aliased)
        notes.append(f"RANK DEFICIENT: the other fixed effects determine {names}, held at 0.")
    groups: list[str] = []
    for name in sorted(design.groups, key=lambda name: len(design.groups[name].columns)):
        if f"(1|{name})" not in dropped:
            if fault := _redundancy(design, name, groups, basis, has_residual):
                notes.append(fault)
            else:
                groups.append(name)
    cells = None
    if design.cells is not None:
        cells = _determined(design.matrix[:, wanted], design.cells[..., wanted])
        if not cells.all():
            years, areas = design.cell_axes.values()
            lacking = _listing(f"{years[i]}:{areas[j]}" for i, j in np.argwhere(~cells))
            notes.append(f"NO INDEX: the sets do not determine {lacking} at the reference values.")
    return Estimable(np.isin(positions, kept), tuple(groups), cells, tuple(notes))


def separation(design: Design, columns: np.ndarray, side: np.ndarray) -> tuple[str, ...]:
    """A note, if some coefficients can run off and fit some sets ever better.

    `side` is 1 for a set that a larger predictor always suits, -1 for a smaller, and else 0.
    """
    from scipy import optimize, sparse

    matrix = design.matrix[:, columns] / np.abs(design.matrix[:, columns]).max(0)
    free, (n, p) = side != 0, matrix.shape
    if not (free.any() and p):
        return ()
    # Find b that gains at as many sets as possible, and loses at none.
    gains = sparse.eye_array(n, format="csr")[:, free]
    signed = sparse.csr_array(matrix * np.where(free, side, 1)[:, None])
    constraints = sparse.hstack([-signed, gains], format="csr")
    best = optimize.linprog(
        np.repeat([0.0, -1.0], [p, free.sum()]),
        A_ub=constraints[free],
        b_ub=np.zeros(free.sum()),
        A_eq=constraints[~free],
        b_eq=np.zeros(n - free.sum()),
        bounds=[(None, None)] * p + [(0, 1)] * free.sum(),
    )
    if not best.success or not (separated := gains @ best.x[p:] > 0.5).any():
        return ()
    loose = np.flatnonzero(columns)[~_determined(matrix[~separated], np.eye(p))]
    return (
        f"SEPARATION: no finite estimate for {_names(design, loose)}, which can predict "
        f"{separated.sum()} sets perfectly. Pool levels, or make the term random.",
    )


def _independent(matrix: np.ndarray, order: list[int]) -> tuple[list[int], np.ndarray]:
    """(The columns that those before them do not determine, orthonormal rows that span them)."""
    kept: list[int] = []
    basis = np.zeros((len(order), len(matrix)))
    for column in order:
        rest = _beyond(basis[: len(kept)], matrix[:, column])
        if np.linalg.norm(rest) > ROUNDING * np.linalg.norm(matrix[:, column]):
            basis[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(column)
    return kept, basis[: len(kept)]


def _beyond(basis: np.ndarray, vector: np.ndarray) -> np.ndarray:
    once = vector - (basis @ vector) @ basis
    return once - (basis @ once) @ basis  # again, for what rounding left


def _determined(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Whether each row is a combination of the matrix's."""
    scale = np.abs(matrix).max(0, initial=0.0)
    scale = np.where(scale > 0, scale, 1.0)
    _, values, vectors = np.linalg.svd(matrix / scale, full_matrices=False)
    span, rows = vectors[values > 1e-10 * values.max(initial=0.0)], rows / scale
    return np.linalg.norm(rows - rows @ span.T @ span, axis=-1) < 1e-6


def _redundancy(
    design: Design, name: str, earlier: list[str], basis: np.ndarray, has_residual: bool
) -> str | None:
    group = design.groups[name]
    count = len(group.levels)
    for other in earlier:
        both = np.unique(design.groups[other].member * count + group.member).size
        if both == count == len(design.groups[other].levels):
            return (
                f"SAME GROUPING: (1|{name}) groups the sets as (1|{other}) does, so only the sum "
                f"of their variances is known. It is given to (1|{other})."
            )
    effects = np.random.default_rng(0).normal(size=count)[group.member]
    if np.linalg.norm(_beyond(basis, effects)) < ROUNDING * np.linalg.norm(effects):
        return f"WITHIN THE FIXED EFFECTS: they absorb (1|{name}), whose variance is held at 0."
    if has_residual and count == group.member.size:
        return f"SAME GROUPING: (1|{name}) has one set a level, as the residual does. Held at 0."
    return None


def _names(design: Design, columns: Iterable[int]) -> str:
    return _listing(design.columns[i] for i in columns)


def _listing(items: Iterable[str], limit: int = 8) -> str:
    words = list(items)
    return ", ".join(words[:limit]) + f" and {len(words) - limit} more" * (len(words) > limit)
