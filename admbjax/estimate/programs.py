"""The programs that every fit needs, with the work on the data alone done once beforehand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from admbjax.estimate.graph import Graph, graph_of
from admbjax.estimate.layout import Layout
from admbjax.estimate.structure import Inputs, Outputs, Structure
from admbjax.runtime import on_cpu


class Prepared(NamedTuple):
    """What the programs read of the inputs. Each type has one vector, as arguments cost time."""

    packed: dict[str, Any]
    others: list[Any]
    bounds: Any  # (lower or upper, element)
    one: Any  # for `Graph.fenced`


@dataclass(frozen=True, eq=False)
class Stages:
    """first: of the inputs. rest: (value, gradient, *outputs), of x and the first's results."""

    first: Graph
    rest: Graph
    layouts: dict[str, Layout]  # by type; the names are positions among the first's results


def stages(structure: Structure) -> Stages:
    def everything(x: Array, inputs: Inputs) -> tuple[Array, ...]:
        return *jax.value_and_grad(structure.objective)(x, inputs), *structure.outputs(x, inputs)

    def make() -> Stages:
        first, rest = graph_of(everything, *structure.arguments).split(1)
        avals = {str(i): each.aval for i, each in enumerate(first.outputs)}
        layouts = {
            kind: Layout.of({i: x for i, x in avals.items() if x.dtype.name == kind})
            for kind in ("float64", "int64", "int32", "bool")
        }
        return Stages(first, rest, {kind: each for kind, each in layouts.items() if each.shapes})

    return structure.kept(stages, make)


def prepare(structure: Structure, inputs: Inputs) -> Prepared:
    parts = stages(structure)
    results = {str(i): jnp.asarray(x) for i, x in enumerate(parts.first(*jax.tree.leaves(inputs)))}
    packed = {kind: layout.join(results, jnp) for kind, layout in parts.layouts.items()}
    placed = {i for layout in parts.layouts.values() for i in layout.shapes}
    others = [x for i, x in results.items() if i not in placed]
    return Prepared(packed, others, jnp.stack([inputs.lower, inputs.upper]), jnp.ones(()))


def value_and_gradient(structure: Structure, x: Array, prepared: Prepared) -> list[Array]:
    return _results(structure, x, prepared, slice(0, 2))


def _results(structure: Structure, x: Array, prepared: Prepared, which: slice) -> list[Array]:
    parts, others = stages(structure), iter(prepared.others)
    known: dict[str, Any] = {}
    graph = parts.rest.giving(parts.rest.outputs[which]).fenced()
    names = [str(i) for i in range(len(parts.first.outputs))]
    for kind, layout in parts.layouts.items():
        known |= layout.split(jnp.asarray(prepared.packed[kind]))
    return graph(x, *(known[i] if i in known else next(others) for i in names), prepared.one)


def both(structure: Structure, x: Array, prepared: Prepared) -> Array:
    value, gradient = value_and_gradient(structure, x, prepared)
    return jnp.concatenate([value[None], gradient])  # one transfer, not two


def outputs(structure: Structure, x: Array, prepared: Prepared) -> Outputs:
    return Outputs(*_results(structure, x, prepared, slice(2, None)))


def hessian_rows(
    structure: Structure, x: Array, rows: Array, count: Array, prepared: Prepared
) -> Array:
    """The first `count` of these rows."""
    directions = (rows[:, None] == jnp.arange(x.size)).astype(float)
    return _along(lambda x: _results(structure, x, prepared, slice(1, 2))[0], x, directions, count)


def slopes(
    structure: Structure, x: Array, directions: Array, count: Array, prepared: Prepared
) -> Array:
    """Of the reported quantities, along the first `count` directions."""
    return _along(lambda x: _results(structure, x, prepared, slice(2, 3))[0], x, directions, count)


def _along(function: Callable[[Array], Array], x: Array, directions: Array, count: Array) -> Array:
    value, slope = jax.linearize(function, x)
    if not on_cpu():
        return jax.vmap(slope)(directions)
    # One direction's intermediate arrays stay in the processor's cache, where a batch's do not.
    rows = jnp.zeros((len(directions), value.size))
    return lax.fori_loop(0, count, lambda i, rows: rows.at[i].set(slope(directions[i])), rows)
