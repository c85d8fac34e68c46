"""The natural mistakes of someone who writes a component, or a model of states."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import admbjax as aj

Y = np.array([1.0, 2.5, np.nan, 4.0, 3.5])


@dataclass(frozen=True)
class Own:
    observed: str = "y"
    draws: tuple = (5,)

    def __call__(self, v):
        seen = ~jnp.isnan(v["y"])
        return jnp.where(seen, (jnp.where(seen, v["y"], 1) - v["mean"]) ** 2 / 2, 0)

    def simulate(self, key, v):
        return v["mean"] + jax.random.normal(key, self.draws)


def model(component, y=Y, start=0.0):
    return aj.Model({"mean": aj.Parameter(start)}, {"y": y}, likelihood={"y": component})


def failed(model):
    with pytest.warns(aj.ConvergenceWarning):
        return aj.fit(model)


def test_missing_observations_are_neither_counted_nor_simulated():
    fit = aj.fit(model(Own()))
    assert np.array_equal(np.isnan(fit.simulate(1)["y"]), np.isnan(Y))
    assert fit.n_observations == 4


def test_one_draw_for_all_observations_is_refused():
    with pytest.raises(aj.ModelError, match=r"simulates the shape \(\), but 'y' has"):
        aj.fit(model(Own(draws=()))).simulate(1)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (model(lambda v: (v["y"] - v["mean"]) ** 2), "'y' is missing there"),
        (model(Own), "is a class; call it"),
        (model(Own(), start=np.zeros((5, 1))), "a column has met a vector.*Flatten mean"),
        (model(lambda v: (v["y"] - v["mean"] * jnp.arange(5)) ** 2, Y[:, None]), "Flatten y"),
    ],
)
def test_mistakes_are_named_before_the_search(wrong, message):
    with pytest.raises(aj.ModelError, match=message):
        aj.fit(wrong)


def test_a_log_density_with_the_wrong_sign_is_named():
    assert "CHECK THE SIGN: y" in str(failed(model(lambda v: -Own()(v))))


def walk(random, where):
    parts = {"likelihood": {"y": aj.Normal("y", "x", 2.0)}, "priors": {}}
    parts[where]["steps"] = aj.RandomWalk("x", sd="sd")
    states = aj.Parameter(np.arange(5.0), random=random)
    return aj.Model({"sd": aj.Parameter(1.0, (0, None)), "x": states}, {"y": 3 * Y}, **parts)


def test_states_that_are_not_declared_random_are_named():
    collapsing = walk(False, "priors").with_data({"y": Y})
    assert "COLLAPSED: sd" in str(failed(collapsing))


def test_a_density_of_states_among_the_likelihood_is_named():
    assert "NOT DATA: steps" in str(aj.fit(walk(True, "likelihood")))
