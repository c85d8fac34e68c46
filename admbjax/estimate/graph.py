"""A traced function as a flat list of operations, with nothing computed twice or in vain.

XLA would drop dead and repeated operations too, but only after Python has differentiated and
lowered each of them. Nor does it move work on the data alone out of a solver's loop.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend import core

# Free to repeat inside another operation's loop, and larger than their inputs to store.
VIEWS = {"broadcast_in_dim", "iota"}
MOVES = {*VIEWS, "reshape", "squeeze", "slice", "split", "unstack", "rev", "transpose"}
CHEAP = {"add", "add_any", "sub", "mul", "neg", "integer_pow", "abs", "max", "min", "select_n"}
CHEAP |= {"concatenate", "stack", "pad"}
LONG_CHAIN = 5


@dataclass(frozen=True, eq=False)
class Graph:
    """Calling it on a flat list of inputs gives a flat list of outputs."""

    traced: Any  # the jaxpr that this came from
    constants: dict[Any, Any]
    inputs: Sequence[Any]
    steps: Sequence[Any]
    outputs: Sequence[Any]

    def __call__(self, *inputs: Any) -> list[Any]:
        jaxpr = self.traced.replace(
            constvars=[],
            invars=[*self.constants, *self.inputs],
            eqns=list(self.steps),
            outvars=list(self.outputs),
            debug_info=self.traced.debug_info._replace(arg_names=None, result_paths=None),
        )
        return jax.core.eval_jaxpr(jaxpr, [], *self.constants.values(), *inputs)

    @property
    def work(self) -> int:
        """Roughly how many numbers the steps handle, counting each turn of a loop."""
        return _work(self.steps)

    def giving(self, outputs: Iterable[Any]) -> "Graph":
        """Only the steps that these outputs need."""
        outputs, steps = list(outputs), []
        needed = set(_variables(outputs))
        for step in reversed(self.steps):
            if step.effects or not needed.isdisjoint(step.outvars):
                steps.append(step)
                needed.update(_variables(step.invars))
        return Graph(self.traced, self.constants, self.inputs, steps[::-1], outputs)

    def fenced(self) -> "Graph":
        """This graph with one more input, which must be 1.0.

        XLA copies a chain of cheap steps into each step that uses its result, which in a gradient
        can multiply the work by five. It does not copy a division, so long chains end in one.
        """
        fresh, steps = core.gensym(), []
        one = fresh(jax.typeof(np.float64(1)))
        uses = Counter(x for step in self.steps for x in set(_variables(step.invars)))
        chain: Counter[Any] = Counter()
        for step in self.steps:
            name, results = step.primitive.name, step.outvars
            length = sum(chain[x] for x in _variables(step.invars)) + (name in CHEAP)
            length *= name in CHEAP or name in MOVES
            shared = len(results) == 1 and uses[results[0]] > 1 and name not in VIEWS
            if length >= LONG_CHAIN and shared and results[0].aval.dtype == float:
                inner, length = fresh(results[0].aval), 0
                steps.append(step.replace(outvars=[inner]))
                step = step.replace(primitive=lax.div_p, params={}, invars=[inner, one])
            steps.append(step)
            chain.update(dict.fromkeys(results, length))
        return Graph(self.traced, self.constants, [*self.inputs, one], steps, self.outputs)

    def split(self, moving: int) -> tuple["Graph", "Graph"]:
        """(What needs none of the first `moving` inputs, the rest).

        The second takes the moving inputs, and then the outputs of the first.
        """
        varying, late, views = set(self.inputs[:moving]), [], set()
        for step in self.steps:
            if step.effects or not varying.isdisjoint(_variables(step.invars)):
                varying.update(step.outvars)
                late.append(step)
            elif step.primitive.name in VIEWS:
                views.update(step.outvars)
                late.append(step)
        rest = Graph(self.traced, self.constants, (), late, ()).giving(self.outputs)
        read = _variables([*(x for step in rest.steps for x in step.invars), *self.outputs])
        own = varying | views | set(self.constants)
        shared = [x for x in dict.fromkeys(read) if x not in own]
        early = [step for step in self.steps if varying.isdisjoint(step.outvars)]
        early = [step for step in early if not step.effects]
        first = Graph(self.traced, self.constants, self.inputs[moving:], early, ())
        inputs = [*self.inputs[:moving], *shared]
        return first.giving(shared), Graph(
            self.traced, self.constants, inputs, rest.steps, self.outputs
        )


def graph_of(function: Callable[..., Any], *arguments: Any) -> Graph:
    traced = jax.make_jaxpr(function)(*arguments)
    fresh, steps, constants = core.gensym(), [], {}
    known: dict[Hashable, list[Any]] = {}

    def inline(closed: Any, inputs: Sequence[Any]) -> list[Any]:
        names = dict(zip(closed.jaxpr.invars, inputs, strict=True))
        for variable, value in zip(closed.jaxpr.constvars, closed.consts, strict=True):
            names[variable] = known.setdefault(id(value), [fresh(variable.aval)])[0]
            constants[names[variable]] = value

        def renamed(atoms: Sequence[Any]) -> list[Any]:
            return [x if isinstance(x, core.Literal) else names[x] for x in atoms]

        for step in closed.jaxpr.eqns:
            names.update(zip(step.outvars, results(step, renamed(step.invars)), strict=True))
        return renamed(closed.jaxpr.outvars)

    def results(step: Any, inputs: list[Any]) -> list[Any]:
        if step.primitive is core.primitives.jit_p:
            return inline(step.params["jaxpr"], inputs)
        if _changes_nothing(step):
            return inputs
        if (key := _key(step, inputs)) not in known:
            known[key] = [fresh(x.aval) for x in step.outvars]
            steps.append(step.replace(invars=inputs, outvars=known[key]))
        return known[key]

    inputs = traced.jaxpr.invars
    outputs = inline(traced, inputs)
    return Graph(traced.jaxpr, constants, inputs, steps, ()).giving(outputs)


def _work(steps: Sequence[Any]) -> int:
    total = 0
    for step in steps:
        inner = sum(_work(each.eqns) for each in core.jaxprs_in_params(step.params))
        total += inner * step.params.get("length", 10 if step.primitive.name == "while" else 1)
        total += max((getattr(x.aval, "size", 1) for x in (*step.invars, *step.outvars)), default=0)
    return total


def _variables(atoms: Iterable[Any]) -> list[Any]:
    return [x for x in atoms if not isinstance(x, core.Literal)]


def _changes_nothing(step: Any) -> bool:
    if step.primitive.name != "convert_element_type":
        return False
    return bool(step.invars[0].aval.dtype == step.outvars[0].aval.dtype)


def _key(step: Any, inputs: list[Any]) -> Hashable:
    """Equal for two steps only if they give the same result."""
    operands = tuple(_literal(x) if isinstance(x, core.Literal) else x for x in inputs)
    key = step.primitive, operands, tuple(step.params.items())
    try:
        hash(key)
    except TypeError:
        return object()
    return object() if step.effects else key


def _literal(x: Any) -> Hashable:
    return x.aval, np.asarray(x.val).tobytes()
