"""A formula and a table as arrays: the response, the fixed design and the groups."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from ..rows import label, require
from .formula import Formula, parse
from .sets import area_of, as_table

FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs, "sin": np.sin, "cos": np.cos}


@dataclass(frozen=True)
class Group:
    """A random intercept. `member` has each set's position among the `levels`."""

    columns: tuple[str, ...]
    levels: tuple[str, ...]
    member: np.ndarray


@dataclass(frozen=True)
class Design:
    """table: the sets that are used. matrix: (set, column), with its `columns` named as R does.

    terms: for each fixed term, its columns and its factors.
    cells: (year, area, column), the design at reference values; NaN for a level that is absent.
    """

    formula: Formula
    table: pd.DataFrame
    responses: tuple[np.ndarray, ...]
    offset: np.ndarray
    matrix: np.ndarray
    columns: tuple[str, ...]
    terms: Mapping[str, tuple[slice, frozenset[str]]]
    groups: Mapping[str, Group]
    cells: np.ndarray | None
    cell_axes: Mapping[str, tuple[Any, ...]]
    notes: tuple[str, ...]


def design_of(
    table: Any, text: str, at: Mapping[str, Any] | None = None, rows: Any = None
) -> Design:
    """`rows` chooses the sets to use; the reference values still come from them all."""
    formula, whole = parse(text), as_table(table)
    for name, source in formula.factors.items():
        whole[name] = pd.Categorical(whole[_known(source, whole)])
    fixed = _variables(formula.fixed, whole)
    expressions = [f"I({each})" for each in (*formula.responses, *formula.offsets)]
    named = {_known(name, whole) for group in formula.groups for name in group}
    used = sorted(fixed | named | _variables(" + ".join(expressions), whole))
    for name in fixed:
        if not pd.api.types.is_numeric_dtype(whole[name]):
            whole[name] = pd.Categorical(whole[name])
    chosen = whole if rows is None else whole[np.asarray(rows)]
    sets = _complete(chosen, used)
    matrix = _matrix(formula.fixed, sets)
    columns = tuple(re.sub(r"\[(?:T\.)?(.*?)\]", r"\1", name) for name in matrix.columns)
    columns = tuple("(Intercept)" if name == "Intercept" else name for name in columns)
    numbers = matrix.to_numpy(float)
    for column in np.flatnonzero(~np.isfinite(numbers).all(0)):
        _finite(sets, columns[column], numbers[:, column])
    grid, axes = _reference_grid(whole, fixed, formula, at or {})
    spec = matrix.model_spec
    return Design(
        formula=formula,
        table=sets,
        responses=tuple(_evaluated(each, sets) for each in formula.responses),
        offset=sum((_evaluated(each, sets) for each in formula.offsets), np.zeros(len(sets))),
        matrix=numbers,
        columns=columns,
        terms={
            ":".join(factor.expr for factor in term.factors): (
                part,
                frozenset(factor.expr for factor in term.factors) - {"1"},
            )
            for term, part in spec.term_slices.items()
        },
        groups={":".join(names): _group(sets, names) for names in formula.groups},
        cells=None if grid is None else _cells(spec, grid, sets, axes),
        cell_axes=axes,
        notes=_notes(chosen, sets, used, fixed),
    )


def is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _known(name: str, table: pd.DataFrame) -> str:
    if name not in table:
        columns = list(map(str, table.columns))
        near = get_close_matches(name, columns, 1) or [
            x for x in columns if label(x) == label(name)
        ]
        hint = f"Did you mean {near[0]!r}?" if near else f"It has {', '.join(columns)}."
        raise aj.DataError(f"{table.attrs['source']} has no column {name!r}. {hint}")
    return name


def _variables(text: str, table: pd.DataFrame) -> set[str]:
    """The columns that an expression reads."""
    import formulaic

    try:
        required = formulaic.Formula(text).required_variables
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise aj.ModelError(f"The formula cannot be read at {text!r}: {reason}") from None
    called = set(re.findall(r"(?<![\w`])([\w.]+)\s*\(", text))
    # formulaic overlooks the arguments of transforms that keep a state, such as scale(x).
    words = set(re.findall(r"\w+", re.sub(r"`[^`]*`", "", text))) & set(table.columns)
    return {_known(str(name), table) for name in (required | words) - called}


def _matrix(text: str, table: pd.DataFrame) -> Any:
    import formulaic

    try:
        with np.errstate(all="ignore"):
            return formulaic.model_matrix(text, table, na_action="ignore", context=FUNCTIONS)
    except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
        reason = str(error).splitlines()[0]
        raise aj.ModelError(f"The formula cannot be evaluated at {text!r}: {reason}") from None


def _complete(table: pd.DataFrame, used: list[str]) -> pd.DataFrame:
    sets = table.dropna(subset=used).copy()
    if sets.empty:
        raise aj.DataError(f"{table.attrs['source']} has no set with all of {', '.join(used)}.")
    for name in used:
        if is_factor(sets[name]):
            sets[name] = sets[name].cat.remove_unused_categories()
    return sets


def _evaluated(expression: str, sets: pd.DataFrame) -> np.ndarray:
    matrix = _matrix(f"0 + I({expression})", sets)
    if matrix.shape[1] != 1 or matrix.model_spec.factor_contrasts:
        raise aj.DataError(f"{expression} must be numbers, or true and false; it holds labels.")
    return _finite(sets, expression, matrix.to_numpy(float)[:, 0])


def _finite(sets: pd.DataFrame, name: str, values: np.ndarray) -> np.ndarray:
    wanted = "finite" + ". Leave out the zeros, or add 1 before the logarithm" * ("log" in name)
    require(sets.assign(**{name: values}), name, np.isfinite(values), wanted)
    return values


def _group(sets: pd.DataFrame, names: tuple[str, ...]) -> Group:
    member, levels = pd.MultiIndex.from_frame(sets[list(names)]).factorize(sort=True)
    return Group(names, tuple(":".join(map(str, level)) for level in levels), member)


def _reference_grid(
    table: pd.DataFrame, fixed: set[str], formula: Formula, at: Mapping[str, Any]
) -> tuple[pd.DataFrame | None, dict[str, tuple[Any, ...]]]:
    """A row for each year and area: covariates at their means, factors at their first levels."""
    sources = {name: formula.factors.get(name, name) for name in fixed}
    if "year" not in sources.values():
        return None, {}
    area = area_of(set(sources.values()))
    for name in at:
        if _known(name, table) in ("year", area):
            raise aj.ModelError(f"at names {name!r}, but the index has a row for each {name}.")
    years = _levels(table["year"])
    axes = {"year": years, area or "area": _levels(table[area]) if area else ("all",)}
    grid = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    for name, source in sources.items():
        if source in ("year", area):
            grid[name] = grid[source]
        elif source in at:
            grid[name] = _given(table[name], source, at[source])
        elif not is_factor(table[name]):
            grid[name] = 0.0 if table[name].dtype == bool else table[name].mean()
        elif area and table.groupby(name, observed=True)[area].nunique().max() == 1:
            first = {
                k: _levels(x)[0]
                for k, x in table[name].dropna().groupby(table[area], observed=True)
            }
            grid[name] = grid[area].map(first)
        else:
            grid[name] = _levels(table[name])[0]
    return grid[sorted(fixed)], axes


def _levels(column: pd.Series) -> tuple[Any, ...]:
    return tuple(pd.Categorical(column).remove_unused_categories().categories.tolist())


def _given(column: pd.Series, name: str, value: Any) -> Any:
    if not is_factor(column):
        if not isinstance(value, int | float | np.number) or not np.isfinite(value):
            raise aj.ModelError(f"at gives {name} = {value!r}; it must be a number.")
        return float(value)
    levels = {label(level): level for level in _levels(column)}
    if label(value) not in levels:
        raise aj.ModelError(f"at gives {name} = {value!r}; choose from {', '.join(levels)}.")
    return levels[label(value)]


def _cells(
    spec: Any, grid: pd.DataFrame, sets: pd.DataFrame, axes: Mapping[str, tuple[Any, ...]]
) -> np.ndarray:
    seen = np.ones(len(grid), bool)
    for name in grid:
        if is_factor(sets[name]):
            seen &= grid[name].isin(sets[name].cat.categories).to_numpy()
    rows = np.full((len(grid), len(spec.column_names)), np.nan)
    if seen.any():
        known = grid[seen].astype({k: sets[k].dtype for k in grid if is_factor(sets[k])})
        rows[seen] = spec.get_model_matrix(known, context=FUNCTIONS).to_numpy(float)
    return rows.reshape(*map(len, axes.values()), -1)


def _notes(
    chosen: pd.DataFrame, sets: pd.DataFrame, used: list[str], fixed: set[str]
) -> tuple[str, ...]:
    notes = []
    if left_out := len(chosen) - len(sets):
        blank = ", ".join(name for name in used if chosen[name].isna().any())
        notes.append(f"LEFT OUT: {left_out} of {len(chosen)} sets, for a blank in {blank}.")
    if "year" in fixed and not is_factor(sets["year"]):
        notes.append("TREND: year is a number here. For an effect of each, write factor(year).")
    return tuple(notes)
