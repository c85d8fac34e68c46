"""The joint objective's second and third derivatives among the random effects."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.estimate.laplace.colouring import colour
from admbjax.estimate.laplace.factor import Factor, factorize
from admbjax.estimate.laplace.ordering import Ordering, ordering_of
from admbjax.estimate.laplace.pattern import detect, require_memory
from admbjax.estimate.layout import Layout
from admbjax.estimate.objective import Objective
from admbjax.estimate.structure import Inputs, Structure

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """How to compute and factor a Hessian of one pattern. Entries are those of one triangle."""

    graph: Any
    colours: np.ndarray  # (effect,)
    rows: np.ndarray  # (entry,)
    columns: np.ndarray  # (entry,)
    sources: np.ndarray  # (entry,) its place in the products, flattened from (colour, effect)
    slots: np.ndarray  # (entry,) its place in the factor
    diagonal: np.ndarray  # (effect,) the entries on the diagonal
    ordering: Ordering

    @staticmethod
    def of(graph: Any) -> "Plan":
        n, ordering = graph.shape[0], ordering_of(graph)
        colours, rows, columns = colour(graph, ordering.order[::-1])
        needed = 32.0 * (ordering.size + (colours.max() + 1) * n)
        require_memory(needed, n, "their Hessian's factor is nearly dense")
        sources, slots = colours[columns] * n + rows, ordering.slots(rows, columns)
        diagonal = np.flatnonzero(rows == columns)
        return Plan(graph, colours, rows, columns, sources, slots, diagonal, ordering)

    @cached_property
    def count(self) -> int:
        return int(self.colours.max()) + 1

    @cached_property
    def shares(self) -> np.ndarray:
        """Half the number of times that each entry stands in the whole matrix."""
        return np.where(self.rows == self.columns, 0.5, 1.0)


class Derivatives:
    """One objective's. Vectors over effects keep the held ones, as rows of the identity.

    So one plan and one set of programs serve every phase and mask.
    """

    def __init__(self, joint: Objective, effects: np.ndarray) -> None:
        self.joint, self.effects = joint, effects
        self.live = (joint.active & ~joint.inputs.dependent)[effects]
        slices = joint.structure.parameters.slices
        self._names = tuple(name for name, part in slices.items() if joint.integrated[part].any())
        self._plans = joint.structure.kept((Plan, effects.tobytes()), list)
        self._proven, self._rounding = False, 1e-9
        self._use(self._plans[-1] if self._plans else self._planned(self._pattern(joint.start)))

    def product(self, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return product(self.joint, x, direction)

    def among_effects(self, vectors: np.ndarray) -> np.ndarray:
        return np.where(self.live, vectors[..., self.effects], 0.0)

    def among_elements(self, vectors: np.ndarray) -> np.ndarray:
        full = np.zeros((*vectors.shape[:-1], self.joint.start.size))
        full[..., self.effects] = vectors * self.live
        return full

    def entries(self, x: np.ndarray) -> np.ndarray:
        """The Hessian's entries. Each time, a product with a random vector checks the pattern."""
        for remedy in (self._pattern, self._pattern_at, None):
            program = self.joint.structure.program(_products, self._names)
            blocks = [np.asarray(program(x, seeds, self.joint.on_device)) for seeds in self._seeds]
            products = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
            values = products.ravel()[self.plan.sources]
            values[self._held] = self.plan.shares[self._held] == 0.5
            if self._explains(values, products[self.plan.count]):
                break
            if remedy is None:  # the pattern was found at this very point
                self._rounding *= 100
                break
            # A pattern from other data is dropped; one that has served this search grows.
            graph = remedy(x) + self.plan.graph if self._proven else remedy(x)
            self._proven = True
            if (graph != self.plan.graph).nnz:
                self._use(self._planned(graph))
        self._proven = True
        return values

    def factor(self, values: np.ndarray, damping: float = 0.0) -> Factor | None:
        if damping:
            values = values.copy()
            bend = np.abs(values[self.plan.diagonal])
            values[self.plan.diagonal] += damping * np.where(bend > 0, bend, 1.0)
        return factorize(self.plan.ordering, self.plan.slots, values)

    def partners(self, weights: np.ndarray) -> np.ndarray:
        """W (colour, effect), such that sum(W x products) is half of sum(weights x Hessian)."""
        partners = np.zeros((len(self._seeds) * len(self._seeds[0]), self.live.size))
        partners.ravel()[self.plan.sources] = weights * self.plan.shares
        partners.ravel()[self.plan.sources[self._held]] = 0.0
        return partners

    def pullback(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The gradient of half the weighted sum of the Hessian's entries, over all elements."""
        program, inputs = self.joint.structure.program(_pullback, self._names), self.joint.on_device
        blocks = zip(self._seeds, np.split(self.partners(weights), len(self._seeds)), strict=True)
        return np.sum([np.asarray(program(x, *block, inputs)) for block in blocks], axis=0)

    def seeds(self) -> np.ndarray:
        """(colour, effect): 1 for the effects of that colour."""
        return 1.0 * (self.plan.colours == np.arange(self.plan.count)[:, None]) * self.live

    def generic(self, x: np.ndarray) -> np.ndarray:
        """A point near x at which nothing is zero by accident."""
        joint, generator = self.joint, np.random.default_rng(1)
        inward = np.where(joint.upper - x < x - joint.lower, -1.0, 1.0)
        step = inward * joint.size(x) * generator.uniform(0.2, 1, x.size) * (joint.phases > 0)
        for scale in (0.1, 1e-3, 1e-6):
            if np.isfinite(joint.value(x + scale * step)):
                return x + scale * step
        return x

    def _pattern(self, x: np.ndarray) -> Any:
        return self._pattern_at(self.generic(x))

    def _pattern_at(self, x: np.ndarray) -> Any:
        ever = self.joint.phases[self.effects] > 0

        def times(direction: np.ndarray) -> np.ndarray:
            full = np.zeros(x.size)
            full[self.effects] = direction * ever
            result = self.product(x, full)[self.effects]
            return np.where(ever & np.isfinite(result), result, 0.0)

        return detect(times, self.effects.size)

    def _planned(self, graph: Any) -> Plan:
        self._plans[:] = [plan := Plan.of(graph)]
        return plan

    def _use(self, plan: Plan) -> None:
        structure, self.plan = self.joint.structure, plan
        self._held = np.flatnonzero(~(self.live[plan.rows] & self.live[plan.columns]))
        self._probe = probe = np.random.default_rng(2).uniform(1, 2, self.live.size) * self.live
        self._crossed = probe[plan.columns] * plan.shares, probe[plan.rows] * plan.shares
        tallest = int(np.clip(2**21 // (structure.reported.size + structure.points.size), 2, 128))
        blocks = math.ceil((plan.count + 1) / tallest)
        seeds = np.zeros((blocks * math.ceil((plan.count + 1) / blocks), probe.size))
        seeds[: plan.count], seeds[plan.count] = self.seeds(), probe
        self._seeds = jax.device_put(np.split(seeds, blocks))

    def _explains(self, values: np.ndarray, product: np.ndarray) -> bool:
        plan, n, product = self.plan, self.live.size, np.where(self.live, product, 0.0)
        halves = zip((plan.rows, plan.columns), self._crossed, strict=True)
        expected = sum(np.bincount(at, values * probe, n) for at, probe in halves)
        scale = np.abs(values[plan.diagonal]) + np.abs(product)
        return not np.any(
            np.abs(product - expected) > self._rounding * (scale + 1e-7 * scale.mean())
        )


def product(joint: Objective, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The joint Hessian times a vector over all elements."""
    return np.asarray(joint.structure.program(_product)(x, direction, joint.on_device))


def second_slopes(function: Callable[[Array], Array], x: Array, a: Array, b: Array) -> Array:
    """The second derivative along a row of `a` and the same row of `b`, summed over the rows."""

    def one(a: Array, b: Array) -> Array:
        return jax.jvp(lambda x: jax.jvp(function, (x,), (a,))[1], (x,), (b,))[1]

    return jax.vmap(one)(a, b).sum(0)


def _product(structure: Structure, x: Array, direction: Array, inputs: Inputs) -> Array:
    return jax.jvp(lambda x: jax.grad(structure.objective)(x, inputs), (x,), (direction,))[1]


def _of_effects(
    structure: Structure, names: Names, x: Array, inputs: Inputs
) -> tuple[Callable[[Array], Array], Array]:
    """(The objective as a function of the effects alone, the effects in x)."""
    p = structure.parameters.split(x)
    layout = Layout.of({name: p[name] for name in names})
    return lambda u: structure.total(p | layout.split(u), inputs), layout.join(p, jnp)


def _products(structure: Structure, names: Names, x: Array, seeds: Array, inputs: Inputs) -> Array:
    objective, u = _of_effects(structure, names, x, inputs)
    return jax.vmap(lambda seed: jax.jvp(jax.grad(objective), (u,), (seed,))[1])(seeds)


def _pullback(
    structure: Structure, names: Names, x: Array, seeds: Array, partners: Array, inputs: Inputs
) -> Array:
    return jax.grad(
        lambda x: second_slopes(*_of_effects(structure, names, x, inputs), seeds, partners)
    )(x)
