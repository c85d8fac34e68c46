import numpy as np
import pytest

import admbjax as aj
from tests import stocks

YEARS = list(stocks.YEARS)
SERIES = ("a", "b", "ages")


def blank(data):
    return data | {
        k: np.where(
            (np.array(YEARS) > 2010).reshape(-1, *[1] * (data[k].ndim - 1)), np.nan, data[k]
        )
        for k in SERIES
    }


def grow(series, data, **options):
    for i, year in enumerate(YEARS[20:], 20):
        series.add(year, {name: data[name][i] for name in SERIES})
        yield year, series.fit(year, **options)


@pytest.mark.parametrize("highest", [2.0, 0.3], ids=["inside", "on a bound"])
def test_leader_and_follower_give_the_estimates_of_ordinary_fits(highest, compilations):
    data = stocks.observations()
    model = stocks.stock(blank(data)).with_parameters(z=aj.Parameter(0.2, (0, highest)))
    leader = aj.GrowingFit(model, "year", ["biomass", "z"])
    assert all(result.converged for _, result in grow(leader, data))
    other = stocks.observations(seed=2)
    other = {k: np.where(np.isnan(x), other[k], x) for k, x in blank(data).items()}
    with compilations() as seen:
        results = dict(grow(leader.follower(), other, hessian=True))
    assert not seen or highest < 1
    for year in (2011, 2015, 2020):
        fresh = aj.fit(model.with_data(other).mask(year=range(year + 1, 2021)))
        assert results[year].converged
        assert results[year].max_gradient < 1e-4
        for name, estimate in results[year].estimates.items():
            np.testing.assert_allclose(estimate, fresh.estimates[name], rtol=1e-5)


def test_a_failure_is_marked_and_spoils_no_later_fit():
    data = stocks.observations()
    leader = aj.GrowingFit(stocks.stock(data), "year", ["biomass"])
    good, series = leader.fit(2020), leader.follower()
    series.add(2020, {"a": -1.0})
    assert not series.fit(2020).converged
    series.add(2020, {"a": data["a"][-1]})
    np.testing.assert_allclose(
        series.fit(2020).estimates["biomass"], good.estimates["biomass"], 1e-5
    )


def line(other):
    years = {"year": range(6)}
    return aj.Model(
        {"a": aj.Parameter(1.0), "b": other},
        {"y": [1.0, 3.0, 2.0, 4.0, 6.0, 8.0]},
        likelihood={"y": aj.Normal("y", lambda v: v["a"] + v["b"], 1.0)},
        priors={"b": aj.Normal("b", 0.0, 1.0)} if other.random else {},
        axes={"y": years},
    )


def test_only_the_hessian_finds_a_flat_direction():
    series = aj.GrowingFit(line(aj.Parameter(1.0)), "year", ["a"])
    assert series.fit(3).converged
    assert not series.follower().fit(3, hessian=True).converged


def test_random_effects_are_integrated_out():
    model = line(aj.Parameter(0.0, random=True, axes={"year": range(6)}))
    assert aj.GrowingFit(model, "year", ["a"]).follower().fit(3).estimates["a"] == pytest.approx(
        2.5
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.add(2020, {"agez": 1.0}), "Did you mean 'ages'"),
        (lambda x: x.add(2021, {"a": 1.0}), "no place at 2021"),
        (lambda x: x.add(2020, {"ages": [1.0, 2.0]}), "no place at 2020"),
        (lambda x: x.fit(2021), "no year 2021"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((aj.DataError, aj.ModelError), match=message):
        call(aj.GrowingFit(stocks.stock(), "year", ["biomass"]))


def test_bounded_deviations_still_sum_to_zero():
    y, years = np.array([0.1, 2.0, -1.0, 3.0, 1.0, 0.5]), {"year": range(6)}
    model = aj.Model(
        {
            "mu": aj.Parameter(0.0),
            "dev": aj.Parameter(0.0, bounds=(-15, 15), sum_to_zero=True, axes=years),
            "u": aj.Parameter(0.0, random=True),  # so that each fit is an ordinary one
        },
        {"y": y},
        lambda p, data: {"mean": p["mu"] + p["dev"]},
        {"y": aj.Normal("y", "mean", 1.0)},
        {"u": aj.Normal("u", 0.0, 1.0)},
        axes={"y": years},
    )
    series = aj.GrowingFit(model, "year", ["mean"])
    for last in (3, 4, 5):
        seen = slice(last + 1)
        np.testing.assert_allclose(series.fit(last).estimates["mean"][seen], y[seen], atol=1e-4)
