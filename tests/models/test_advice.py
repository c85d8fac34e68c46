"""Projection and the closed loop, on the simulated example of `sca`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import admbjax as aj
from admbjax.models import advice, sca
from admbjax.models.advice import Catch, Multiplier, Procedure

CALM = {"parameter_error": False, "process_error": False}
YEARS = 6


@pytest.fixture(scope="module")
def fit():
    return aj.fit(sca.model(sca.example()))


@pytest.fixture(scope="module")
def operating(fit):
    return advice.operating_model(fit)


@pytest.fixture(scope="module")
def calm(fit):
    points = sca.reference_points(fit)["estimate"]
    options = {"spr": points["f_spr"], "none": 0, "now": Multiplier(1), "0.3": 0.3}
    options |= {"weight": Catch(points["yield_spr"] / 2), "fish": Catch(1000, "numbers")}
    options |= {"too much": Catch(1e15), "rule": lambda s: 0.3 * (s.year % 2)}
    return points, advice.project(fit, options, 150, draws=1, **CALM)


def path(projection, option):
    i = projection.options.index(option)
    return {name: x[0, i] for name, x in projection.trajectories.items()}


def test_without_noise_a_projection_settles_at_the_reference_points(calm):
    points, projection = calm
    spr, none = path(projection, "spr"), path(projection, "none")
    assert spr["spawning_biomass"][-1] == pytest.approx(points["b_spr"], rel=1e-8)
    assert spr["catch"][-1] == pytest.approx(points["yield_spr"], rel=1e-8)
    assert none["spawning_biomass"][-1] == pytest.approx(points["b_unfished"], rel=1e-8)
    assert projection.limit[0] == pytest.approx(0.2 * points["b_unfished"])


def test_the_first_year_follows_from_the_last_assessed_one(fit, calm):
    numbers, f, m = (
        fit.estimates[k][-1] for k in ("numbers", "fishing_mortality", "natural_mortality")
    )
    now = path(calm[1], "now")
    assert now["abundance"][0] - now["recruitment"][0] == pytest.approx(numbers @ np.exp(-f - m))
    assert now["mean_f"][0] == pytest.approx(fit.estimates["mean_f"][-1])


def test_each_kind_of_advice_is_followed_or_flagged(calm):
    points, projection = calm
    np.testing.assert_allclose(path(projection, "weight")["catch"], points["yield_spr"] / 2)
    np.testing.assert_allclose(path(projection, "fish")["harvest"], 1000)
    np.testing.assert_allclose(
        path(projection, "rule")["mean_f"], 0.3 * (np.array(projection.years) % 2)
    )
    last = projection.table(projection.years[-1]).set_index("option")
    assert last["shortfall"].tolist() == [0, 0, 0, 0, 0, 0, 1, 0]
    assert last.loc[["none", "too much"], "risk"].tolist() == [0, 1]


def test_draws_carry_the_fits_uncertainty_and_its_recruitment(fit, operating):
    numbers = operating.worlds.last.numbers
    cv = fit.se["numbers"][-1] / fit.estimates["numbers"][-1]
    np.testing.assert_allclose(np.log(numbers).std(axis=0), cv, rtol=0.08)
    rng = np.random.default_rng(0)
    recruits = np.log([operating.start(operating.best, rng).numbers[0] for _ in range(1000)])
    own = np.log(fit.estimates["recruitment"]).std(ddof=1)
    assert operating.best.conditions.sd == pytest.approx(own)
    assert own < 0.5  # the prior's is 0.6
    assert recruits.std() == pytest.approx(own, rel=0.08)
    assert recruits.mean() == pytest.approx(fit.estimates["mean_log_recruitment"], abs=0.06)


def test_a_projection_prints_its_sd_and_cautions_and_never_calls_nan_safe(fit, calm, monkeypatch):
    given = advice.operating_model(fit, parameter_error=False, recruitment_sd=0.25)
    doubtful = replace(given, cautions=("Beware.",))
    monkeypatch.setattr(advice.projection, "operating_model", lambda *_, **__: doubtful)
    projection = advice.project(fit, {"a": 0.2}, 2, draws=1)
    assert repr(projection).startswith("Beware.\n")
    assert "SD 0.25" in repr(projection)
    ranked = {
        k: np.arange(101.0)[:, None, None] + 0 * x for k, x in projection.trajectories.items()
    }
    spread = replace(projection, trajectories=ranked)
    assert spread.table().loc[0, ["low", "high"]].tolist() == pytest.approx([2.5, 97.5])
    assert spread.table(probability=0.5).loc[0, "low"] == 25
    doubtful = replace(given, worlds=replace(given.worlds, last_m=np.nan * given.worlds.last_m))
    with pytest.raises(aj.ModelError, match="1 of 1 draws are not finite"):
        advice.project(fit, {"a": 0.2}, 2, draws=1)


def test_a_series_with_no_lognormal_sd_is_not_observed_exactly(fit, operating):
    model = fit.model.swap(autumn_index=aj.Normal("autumn_index", "autumn_expected_index", 50.0))
    sd = advice.operating._spreads(model, {**model.data, **operating.estimates})
    world, rng = replace(operating.best, sd=sd), np.random.default_rng(1)
    trial = advice.Trial("", operating, None, world, 2000, 1, 1, rng, lambda key, make: make())
    with pytest.raises(aj.ModelError, match=r"no lognormal SD for autumn_index.*observation="):
        advice.Observation()(trial)
    observe = advice.Observation(sd={"autumn_index": 0.3})(trial)
    drawn = [observe({"autumn_index": 1.0})["autumn_index"] for _ in range(2000)]
    assert np.log(drawn).std() == pytest.approx(0.3, rel=0.06)


def test_with_perfect_information_constant_f_equals_the_projection(fit, calm):
    procedures = {"0.3": Procedure(0.3, advice.perfect_information)}
    study = advice.closed_loop(advice.operating_model(fit, **CALM), procedures)
    looped, projected = aj.runs.evaluate(study, 1, 40).trajectories, path(calm[1], "0.3")
    for name in ("abundance", "spawning_biomass", "catch", "mean_f", "trawl_catch"):
        np.testing.assert_allclose(looped[name][0, 0], projected[name][:40], rtol=1e-9)


def test_the_fit_in_the_loop_equals_a_fresh_fit_of_the_same_data(operating):
    seen = []

    def watched(trial):
        estimate = advice.Assessment(hessians=1.0)(trial)
        return lambda *x: seen.append((list(x[0]), status := estimate(*x))) or status

    study = advice.closed_loop(
        operating, {"a": Procedure(lambda s: 0.5 * (s.year % 4 > 0), watched)}
    )
    result = aj.runs.evaluate(study, 1, YEARS, seed=4)
    assert result.head()[1:] == [
        "6 fits, all checked by the gradient and 6 by the Hessian too.",
        "0 failed (0.00%).",
    ]
    last = study.first_year - 1
    data = sca.extended(sca.example(), last + YEARS - 1)
    for year, record in enumerate(seen[-1][0], last + 1):
        for name, value in record.items():
            data[name].loc[year] = value
    model = sca.model(data)
    for t in (1, 3, YEARS - 1):
        fresh = aj.fit(model.mask(year=range(last + t + 1, last + YEARS))).estimates
        row = t - YEARS
        z = fresh["fishing_mortality"][row] + fresh["natural_mortality"][row]
        survivors = fresh["numbers"][row] @ np.exp(-z)
        assert seen[t][1].numbers[1:].sum() == pytest.approx(survivors, rel=1e-4)


def test_an_assessment_that_cannot_be_built_again_is_refused(operating):
    wrong = replace(operating, estimates={"numbers": 1.1 * operating.estimates["numbers"]})
    with pytest.raises(aj.ModelError, match="build="):
        aj.runs.evaluate(advice.closed_loop(wrong, {"a": 0.2}), 1, YEARS)


def test_schedules_failures_and_common_random_numbers(operating):
    surveyed = []

    def failing(trial):
        truth = advice.perfect_information(trial)

        def estimate(records, state):
            surveyed[:] = ["autumn_index" in each for each in records]
            return None if len(records) == 3 else truth(records, state)

        return estimate

    truth = advice.perfect_information
    procedures = {
        "annual": Procedure(0.1, truth),
        "catch held": Procedure(0.1, truth, every=3),
        "f held": Procedure(Catch(1000, "numbers"), truth, every=3, hold="f"),
        "index": Procedure(0.1, advice.survey_index),
        "failing": Procedure(0.1, failing, survey_every=3),
    }
    x = aj.runs.evaluate(advice.closed_loop(operating, procedures), 1, 7).trajectories
    x = {name: dict(zip(procedures, each[0], strict=True)) for name, each in x.items()}
    np.testing.assert_allclose(x["catch"]["catch held"][:3], x["catch"]["annual"][0])
    assert x["mean_f"]["catch held"][3] == pytest.approx(0.1)
    np.testing.assert_allclose(x["mean_f"]["f held"][3:6], x["mean_f"]["f held"][3])
    assert x["harvest"]["f held"][3] == pytest.approx(1000)
    assert x["failed_fits"]["failing"].tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert x["catch"]["failing"][3] == pytest.approx(x["catch"]["failing"][2])
    assert surveyed == [False, False, True] * 2
    np.testing.assert_array_equal(x["recruitment"]["annual"], x["recruitment"]["index"])
    assert np.abs(np.log(x["estimated_abundance"]["index"] / x["abundance"]["index"])).max() < 1


def test_observations_and_implementation_have_their_stated_errors(fit, operating):
    world, rng = operating.best, np.random.default_rng(1)
    trial = advice.Trial("", operating, None, world, 2000, 1, 1, rng, lambda key, make: make())
    expected = operating.step(world, world.last, world.last_f, rng)[2]
    for name in ("trawl_catch", "gillnet_catch", "autumn_index"):
        assert expected[name] == pytest.approx(fit.estimates[name.replace("_", "_expected_")][-1])
    observe = advice.Observation(ages_sd=0.2)(trial)
    drawn = pd.DataFrame([observe(expected) for _ in range(2000)])
    assert np.log(drawn["trawl_effort"]).std() == pytest.approx(0.1, rel=0.06)
    ages = np.log(np.stack(drawn["trawl_ages"]))
    assert (ages[:, 1] - ages[:, 2]).std() == pytest.approx(0.2 * 2**0.5, rel=0.06)
    implement = advice.Implementation(0.05, ["gillnet"])(trial)
    f = np.array([implement(world.last.numbers, Multiplier(2))[0] for _ in range(2000)])
    ratios = np.log(f / world.conditions.f)[:, :, 3]
    np.testing.assert_allclose(ratios.mean(axis=0), [0, np.log(2)], atol=0.005)
    np.testing.assert_allclose(ratios.std(axis=0), [0, 0.05], atol=0.003)


def test_steadied_rules():
    def answers(rule):
        status, last, result = None, None, []
        for size in (10.0, 20.0, 0.0, 9.0):
            status = advice.Status(0, size, 0, 0, None, None, None, np.nan, status, last)
            result.append((last := rule(status)).amount)
        return result

    def rule(status):
        return Catch(status.abundance)

    assert answers(advice.limited(rule, 0.2)) == pytest.approx([10, 12, 9.6, 9])
    assert answers(advice.limited(rule, 1)) == pytest.approx([10, 20, 0, 9])
    assert answers(advice.averaged(rule, 3)) == pytest.approx([10, 15, 10, 29 / 3])


def test_the_ricker_regression_is_least_squares():
    spawners, alewives, noise = np.random.default_rng(0).uniform(1, 9, (3, 12)) * [
        [1e9],
        [50],
        [0.1],
    ]
    logs = 1 - 2e-10 * spawners - 0.004 * alewives + noise
    found = advice.ricker_regression(spawners * np.exp(logs), spawners, alewives)
    (a, b, c), (squares,), *_ = np.linalg.lstsq(np.c_[np.ones(12), spawners / 1e9, alewives], logs)
    np.testing.assert_allclose(found, [np.exp(a), -b / 1e9, -c, np.sqrt(squares / 9)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: advice.project(fit, [0.2]), "by name"),
        (lambda fit: advice.project(fit, {"quota": 2000}), "for landings"),
        (lambda fit: advice.project(fit, {"a": -0.2}), "0 or more"),
        (lambda fit: advice.project(fit, {"a": Catch(np.nan)}), "0 or more"),
        (lambda fit: advice.project(fit, {"a": "0.2"}), "Give a mean F"),
        (lambda fit: advice.project(fit, {"a": 0.2}, 0), "years is 0"),
        (lambda fit: advice.project(fit.model, {"a": 0.2}), "not a Model"),
        (lambda fit: advice.project(fit, {"a": 0.2}, recent=[1066]), "choose among"),
        (lambda fit: advice.project(fit, {"a": 0.2}, recent=2019), "a list of years"),
        (lambda fit: advice.project(fit, {"a": 0.2}, recruitment_sd=-1), "0 or more"),
        (lambda fit: Catch(1, "tonnes"), "'weight' or 'numbers'"),
        (lambda fit: Procedure(0.2, every=0), "every is 0"),
        (lambda fit: advice.ricker_regression([1, 2, 0, 4], [1, 2, 3, 4]), "above 0"),
    ],
)
def test_bad_input(fit, call, message):
    with pytest.raises((aj.ModelError, aj.DataError), match=message):
        call(fit)
