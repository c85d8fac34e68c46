"""The rewriting of traced functions, the ways of compiling them, and where they run."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

import admbjax as aj
from admbjax.cli import main
from admbjax.estimate import batch, programs
from admbjax.estimate.graph import graph_of
from admbjax.estimate.structure import Structure
from tests.samples import least_squares, line, line_data, only

OPERATIONS = [
    jnp.add,
    jnp.subtract,
    jnp.multiply,
    jnp.logaddexp,
    lambda a, b: jnp.where(a > b, a, 0.0),
    lambda a, b: jnp.where(a > b, a, 1.0),
    lambda a, b: a * np.array([1.0, 2, 3]),
    lambda a, b: a * np.array([3.0, 2, 1]),
    lambda a, b: jnp.broadcast_to(a.sum(), 3),
    lambda a, b: a.astype(int) + b,
    lambda a, b: lax.scan(lambda c, x: (c + x, c), 0.0, a)[1],
]
STEPS = st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 20), st.integers(0, 20))


@settings(max_examples=25)
@given(st.lists(STEPS, min_size=1, max_size=10))
def test_a_split_graph_computes_what_the_function_does(steps):
    def function(x, y):
        values = [x, y]
        for operation, a, b in steps:
            values.append(operation(values[a % len(values)], values[b % len(values)]))
        return values[1:]

    x, y = np.array([0.5, -1.5, 2.5]), np.array([1.25, 0.75, -2.0])
    first, rest = graph_of(function, x, y).split(1)
    expected = function(jnp.array(x), jnp.array(y))
    np.testing.assert_allclose(rest(x, *first(y)), expected)
    np.testing.assert_allclose(rest.fenced()(x, *first(y), np.float64(1)), expected)


def test_repeated_and_unused_work_goes_and_work_on_data_comes_first():
    def function(x, y):
        jnp.tanh(x)
        return jnp.exp(x) * jnp.log(y) + jnp.exp(x) * jnp.log(y)

    parts = graph_of(function, 1.0, 2.0).split(1)
    names = [[step.primitive.name for step in part.steps] for part in parts]
    assert names == [["log"], ["exp", "mul", "add"]]


def test_a_model_can_print_and_use_random_keys(capsys):
    def objective(v):
        jax.debug.print("seen")
        return (v["a"] - jax.random.normal(jax.random.key(1))) ** 2

    fit = aj.fit(only(objective, a=0.0))
    jax.effects_barrier()
    assert fit.estimates["a"] == pytest.approx(jax.random.normal(jax.random.key(1)))
    assert "seen" in capsys.readouterr().out


def distinct(tag):
    """The straight line, with a structure that no other test has compiled."""
    return line(line_data() | {"tag": tag})


@pytest.mark.parametrize("effort", ["quick", "full"])
def test_either_way_of_compiling_gives_the_closed_form(effort, monkeypatch):
    monkeypatch.setenv("ADMBJAX_COMPILE", effort)
    fit, (beta, covariance, _) = aj.fit(distinct(effort)), least_squares(line_data())
    assert fit.estimates["b"] == pytest.approx(beta[1], rel=1e-7)
    np.testing.assert_allclose(fit.covariance("a", "b"), covariance, rtol=1e-5)


def test_the_programs_for_accelerators_are_right_and_lower_for_cuda(monkeypatch):
    calls, program = {}, Structure.program

    def recording(self, function, *static, **options):
        compiled = program(self, function, *static, **options)

        def call(*arguments):
            calls[function.__name__] = compiled, arguments
            return compiled(*arguments)

        return call

    monkeypatch.setattr(Structure, "program", recording)
    for module in (batch, programs):
        monkeypatch.setattr(module, "on_cpu", lambda: False)
    fit, data = aj.fit(distinct("accelerator")), [line_data(seed) for seed in range(3)]
    refits = fit.refit_many(data, se=True)
    for i, (beta, covariance, _) in enumerate(map(least_squares, data)):
        assert refits.estimates["b"][i] == pytest.approx(beta[1])
        assert refits.se["b"][i] == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-4)
    fit.simulate(0)
    aj.diagnostics.residuals(fit)
    with pytest.warns(aj.ConvergenceWarning):
        aj.sample(fit, draws=5, chains=1, warmup=5)
    effects = aj.Model(
        {"u": aj.Parameter(np.zeros(30), random=True), "sd": aj.Parameter(1.0, bounds=(0, None))},
        {"y": line_data()["y"]},
        lambda p, data: {"total": jnp.exp(p["u"] / 10).sum()},
        {"y": aj.Normal("y", "u", 1.0)},
        {"u": aj.RandomWalk("u", "sd", initial=0.0)},
    )
    aj.fit(effects).bias_corrected("total")

    assert {"loop", "hessian_rows", "_in_lockstep", "_advance", "both", "_draw"} <= calls.keys()
    for name, (compiled, arguments) in calls.items():
        text = compiled.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in text, name


ON_DEVICES = """
import warnings, jax, numpy as np, admbjax as aj
from admbjax.estimate.structure import Structure
from tests.samples import line, line_data
used, program = {}, Structure.program
def recording(self, function, *static, **options):
    def call(*arguments):
        result = program(self, function, *static, **options)(*arguments)
        used.setdefault(function.__name__, set()).update(jax.tree.leaves(result)[0].devices())
        return result
    return call
Structure.program = recording
warnings.simplefilter("ignore", aj.ConvergenceWarning)
def results():
    fit = aj.fit(line())
    refits = fit.refit_many([line_data(seed) for seed in range(8)])
    return [*refits.objective, *aj.sample(fit, 5, 2, warmup=5).draws["b"].ravel()]
spread = results()
print(len(used["loop"]), len(used["_advance"]))
used.clear()
with jax.default_device(jax.devices()[1]):
    print(results() == spread, {each.id for each in set.union(*used.values())})
"""


def test_chains_and_batches_use_every_device_or_the_chosen_one():
    done = subprocess.run(
        [sys.executable, "-c", ON_DEVICES],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stdout.split("\n")[:2] == ["2 2", "True {1}"], done.stderr


@pytest.mark.parametrize(("device", "message"), [("tpu", "no 'tpu' device"), ("cpu:99", "cpu:0")])
def test_an_absent_device_is_named(device, message, capsys):
    assert main(["run", "brownie", "--device", device]) == 2
    assert message in capsys.readouterr().err
