"""Each part, at known parameters, against NumPy written here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import admbjax as aj
from admbjax.models import sca
from tests.models.sca_values import values

YEARS, AGES = np.arange(2001, 2007), np.arange(2, 6)
RANDOM = np.random.default_rng(3)
WEIGHT, MATURITY, M = (RANDOM.uniform(0.2, high, (6, 4)) for high in (3, 1, 0.4))
LENGTH = 100.0 * AGES + RANDOM.uniform(0, 50, (6, 4))
RECRUITS, OLDER = RANDOM.uniform(5e3, 9e3, 6), np.array([4e3, 2e3, 3e3])
EFFORT, CATCH = RANDOM.uniform(1, 3, 6), RANDOM.uniform(500, 900, 6)
START = {"log_recruitment": np.log(RECRUITS), "log_initial_numbers": np.log(OLDER)}


def table(values):
    return pd.DataFrame(np.broadcast_to(values, (6, 4)), YEARS, AGES)


DATA = {
    "weight": table(WEIGHT),
    "maturity": table(MATURITY),
    "natural_mortality": table(M),
    "length": table(LENGTH),
    "net_catch": pd.Series(CATCH, YEARS),
    "net_effort": pd.Series(EFFORT, YEARS),
    "net_ages": table([10.0, 30, 20, 5]),
}


def numbers(z, plus_group=True, older=OLDER):
    n = np.zeros((6, 4))
    n[:, 0], n[0, 1:] = RECRUITS, older
    for y in range(5):
        n[y + 1, 1:] = (n[y] * np.exp(-z[y]))[:-1]
        n[y + 1, -1] += plus_group * n[y, -1] * np.exp(-z[y, -1])
    return n


def deaths(n, f, z):
    return f / z * (1 - np.exp(-z)) * n


def logistic(x, middle, slope):
    return 1 / (1 + np.exp(-slope * (x - middle)))


def normal(x, sd):
    return -stats.norm.logpdf(x, 0, sd).sum()


def close(ours, expected):
    np.testing.assert_allclose(ours, expected, rtol=1e-9)


def test_discards_weights_reporting_immigrants_and_ageing_error():
    released, reporting = np.array([0.8, 0.3, 0, 0]), np.linspace(0.7, 0.95, 6)
    visitors, misread = RANDOM.uniform(0, 900, (6, 4)), 0.8 * np.eye(4) + 0.05
    data = DATA | {
        "net_released": table(released),
        "net_discards": pd.Series(50.0, YEARS),
        "net_weight": table(1.1 * WEIGHT),
        "net_discard_weight": table(0.5 * WEIGHT),
        "net_reporting": pd.Series(reporting, YEARS),
        "trawl_index": pd.Series([9, np.nan, 7, 8, 6, 7], YEARS),
        "trawl_ages": table([10.0, 5, 2, 1]),
        "immigrants": table(visitors),
        "ageing_error": misread,
    }
    net = sca.Fleet(
        "net",
        selectivity=sca.selectivity.logistic(3.0, 2.0),
        fishing=sca.fishing.from_effort(sca.catchability.blocks([2004])),
        units="weight",
        release_mortality=0.25,
        immigrant_share=0.5,
        sd=0.2,
    )
    trawl = sca.Survey("trawl", selectivity="fixed", timing=0.4, ages=(2, 4), sd=0.3)
    options = {"spawning_time": 0.3, "female_share": 0.5, "residence": 0.6, "plus_group": False}
    model = sca.model(data, fleets=[net], surveys=[trawl], reported_ages=(3, 4), **options)
    v = values(model, **START, net_log_q=np.log([0.1, 0.2]), trawl_log_q=-7.0)

    hooked = (np.repeat([0.1, 0.2], 3) * EFFORT)[:, None] * logistic(AGES, 3, 2)
    kept, lost = hooked * (1 - released), hooked * released * 0.25
    z, visitor_z = M + kept + lost, 0.6 * (M + 0.5 * (kept + lost))
    n = numbers(z, plus_group=False)
    landed, discarded = (
        deaths(n, f, z) + deaths(visitors, 0.3 * f, visitor_z) for f in (kept, lost)
    )
    seen = np.exp(-7) * (n * np.exp(-0.4 * z) + visitors * np.exp(-0.4 * visitor_z))
    close(v["numbers"], n)
    close(v["net_expected_catch"], reporting * np.sum(landed * 1.1 * WEIGHT, axis=1))
    close(v["net_expected_discards"], np.sum(discarded * 0.5 * WEIGHT, axis=1))
    close(v["spawning_biomass"], 0.5 * np.sum(n * np.exp(-0.3 * z) * MATURITY * WEIGHT, axis=1))
    close(v["mean_f"], (kept + lost)[:, 1:3].mean(axis=1))
    close(v["net_exploitation"], deaths(n, kept + lost, z)[:, 1:3].sum(1) / n[:, 1:3].sum(1))
    close(v["annual_mortality"], 1 - (n * np.exp(-z))[:, 1:3].sum(1) / n[:, 1:3].sum(1))
    read = landed @ misread
    close(
        v["sum_net_ages"],
        -stats.multinomial.logpmf([10, 30, 20, 5], 65, read / read.sum(axis=1)[:, None]).sum(),
    )
    index = stats.lognorm.logpdf(data["trawl_index"], 0.3, scale=seen[:, :3].sum(axis=1))
    close(v["sum_trawl_index"], -np.nansum(index))


def test_selectivity_and_catchability_that_change_over_the_years():
    s, q = sca.selectivity, sca.catchability
    gappy = pd.Series([np.nan, 5, 4, np.nan, np.nan, 6], YEARS)
    surveys = {
        "a": (s.free(3, flat_from=4, blocks={2: [2003]}), q.random_walk(sd=0.1)),
        "b": (s.logistic(300.0, 0.02, by="length", drift={"inflection": 0.05}), q.constant()),
        "c": (s.double_logistic(2.5, 3.0, 4.5, 1.0), q.white_noise(ratio=0.25)),
        "d": (s.gamma(3.0, 0.7, reference=4), q.constant(shared="b")),
        "e": (s.curve(lambda x, power: x**power, {"log_power": np.log(2)}, reference=5), None),
    }
    model = sca.model(
        DATA | {f"{name}_index": gappy.fillna(1) if name == "b" else gappy for name in surveys},
        fleets=[sca.Fleet("net")],
        surveys=[
            sca.Survey(name, selectivity=curve, catchability=level, sd=sca.Sigma(start=0.4))
            for name, (curve, level) in surveys.items()
        ],
    )
    drift, noise = np.array([0.1, 0.0, -0.1, 0.2, 0.1]), np.array([0.1, -0.2, 0.3])
    v = values(
        model,
        a_log_selectivity_2=np.log([[0.2], [0.4]]),
        a_log_selectivity=np.log([0.9]),
        a_catchability_deviations=[0.3, -0.1],
        b_log_inflection_deviations=drift,
        c_catchability_deviations=noise,
        **{"a_log_q": -5.0, "b_log_q": -4.0, "c_log_q": -3.0},
    )
    close(v["a_selectivity"], [[0.2, 1, 0.9, 0.9]] * 2 + [[0.4, 1, 0.9, 0.9]] * 4)
    close(v["b_selectivity"], logistic(LENGTH, 300 * np.exp([0, *drift])[:, None], 0.02))
    dome = logistic(AGES, 2.5, 3) * (1 - logistic(AGES, 4.5, 1))
    close(v["c_selectivity"], dome / dome.max())
    close(v["d_selectivity"], (AGES / 4) ** 3 * np.exp(-0.7 * (AGES - 4)))
    close(v["e_selectivity"], (AGES / 5) ** 2)
    close(np.log(v["a_catchability"]), -5 + np.array([0, 0, 0.3, 0.3, 0.3, -0.1]))
    close(v["sum_a_catchability_deviations"], normal([0.3, -0.4], 0.1 * np.sqrt([1, 3])))
    close(v["sum_b_log_inflection_deviations"], normal(np.diff([0, *drift]), 0.05))
    close(v["sum_c_catchability_deviations"], normal(noise, 0.2))
    close(v["d_catchability"], np.exp(-4))


@pytest.mark.parametrize("also_from_catch", [False, True])
def test_solved_fishing_reproduces_the_catches(also_from_catch):
    sparse = pd.Series([np.nan, 300, np.nan, np.nan, 200, np.nan], YEARS)
    data = DATA | {"line_catch": sparse, "line_effort": pd.Series(EFFORT[::-1], YEARS)}
    line = sca.Fleet("line", selectivity="logistic", fishing="solved_catchability")
    net = sca.Fleet("net", fishing="from_catch" if also_from_catch else "free")
    start = START if also_from_catch else {"log_recruitment": np.log(RECRUITS)}
    initial = "free" if also_from_catch else "equilibrium"
    v = values(sca.model(data, fleets=[net, line], initial=initial), **start)
    f = v["fleet_fishing_mortality"]
    z = M + f.sum(axis=0)
    settled = RECRUITS[0] * np.exp(-np.cumsum(z[0, :-1])) / [1, 1, 1 - np.exp(-z[0, -1])]
    caught = deaths(numbers(z, older=OLDER if also_from_catch else settled), f, z).sum(axis=2)
    close(caught[1, [1, 4]].sum(), 500)
    close(f[1], v["line_catchability"] * EFFORT[::-1, None] * v["line_selectivity"])
    assert np.allclose(caught[0], CATCH, rtol=1e-9) == also_from_catch


@pytest.mark.parametrize("form", ["mean", "ricker", "beverton_holt"])
def test_recruits_deviate_from_their_curve_and_m_from_its_prior(form):
    part, given = {
        "mean": (sca.recruitment.mean(0.5), {"mean_log_recruitment": 9.0}),
        "ricker": (sca.recruitment.ricker(0.5, alpha=2.0, beta=1e-4, early=False), {}),
        "beverton_holt": (sca.recruitment.beverton_holt(0.5, steepness=0.6), {"log_r0": 9.0}),
    }[form]
    model = sca.model(DATA, recruitment=part, natural_mortality=sca.mortality.estimated(0.2, 0.1))
    v = values(model, **START, **given, log_natural_mortality=np.log(0.3))
    m = 0.3 * M / M[0].mean()
    parents = v["spawning_biomass"][[0, 0, 0, 1, 2, 3]]
    unfished = np.exp(9 - np.cumsum([0, *m[0, :-1]])) / [1, 1, 1, 1 - np.exp(-m[0, -1])]
    depletion = parents / np.sum(unfished * WEIGHT[0] * MATURITY[0])
    expected = {
        "mean": np.exp(9),
        "ricker": 2 * parents * np.exp(-1e-4 * parents),
        "beverton_holt": np.exp(9) * 4 * 0.6 * depletion / (1 - 0.6 + (5 * 0.6 - 1) * depletion),
    }[form]
    deviations = np.log(RECRUITS / expected)[2 * (form == "ricker") :]
    close(v["natural_mortality"], m)
    close(v["sum_recruitment_deviations"], normal(deviations, 0.5))
    close(v["sum_natural_mortality_prior"], normal(np.log(0.3 / 0.2), 0.1))


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("given", M),
        (0.3, np.full((6, 4), 0.3)),
        ({5: 0.1, 4: 0.2, 3: 0.3, 2: 0.4}, np.tile([0.4, 0.3, 0.2, 0.1], (6, 1))),
        (sca.mortality.by_year(np.arange(6) / 10), np.tile(np.arange(6)[:, None] / 10, 4)),
    ],
)
def test_known_natural_mortality(choice, expected):
    model = sca.model(DATA, natural_mortality=choice)
    close(model.predict.context({}, model.data)["natural_mortality"], expected)


def test_sources_share_blocks_though_one_starts_later():
    q = sca.catchability.blocks([2003, 2005], shared="both")
    late = {"a_index": pd.Series(1.0, YEARS[3:]), "b_index": pd.Series(1.0, YEARS[1:4])}
    surveys = [sca.Survey(name, catchability=q) for name in "ab"]
    model = sca.model(DATA | late, fleets=[sca.Fleet("net")], surveys=surveys)
    assert list(model.axes["both_log_q"]["year"]) == [2002, 2003, 2005]


def test_one_option_makes_each_kind_of_deviation_random_and_estimates_its_sd():
    net = sca.Fleet("net", selectivity=sca.selectivity.logistic(drift={"inflection": 0.1}))
    names = {
        "recruitment": ("log_recruitment", "recruitment_log_sigma"),
        "catchability": ("net_effort_deviations", "net_effort_deviations_log_sigma"),
        "selectivity": ("net_inflection_deviations", "net_inflection_deviations_log_sigma"),
    }
    for kind, (effect, sigma) in names.items():
        parameters = sca.model(DATA, fleets=[net], random=kind).parameters
        assert [name for name, each in parameters.items() if each.random] == [effect]
        assert [name for name in parameters if name.endswith("sigma")] == [sigma]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recruitmen": "free"}, "no option 'recruitmen'"),
        ({"recruitment": "rikker"}, "no recruitment form 'rikker'"),
        ({"recruitment": {"form": "mean", "cv": 1}}, "It takes: sd, start"),
        ({"random": "selectivity"}, "no selectivity part has deviations"),
        ({"natural_mortality": [0.2, 0.3]}, "one number for each of 2 to 5"),
        ({"spawning_time": 4}, "spawning_time is 4"),
        ({"fleets": [sca.Fleet("net", sd=0)]}, "must be above 0"),
        ({"fleets": [sca.Fleet("net", selectivity=sca.selectivity.free(9))]}, "ages are 2 to 5"),
        ({"fleets": [sca.Fleet("net", selectivity=sca.selectivity.logistic)]}, "Call a built-in"),
        ({"fleets": [sca.Fleet("net", fishing="from_catch")], "initial": "equilibrium"}, "first"),
    ],
)
def test_a_description_that_cannot_work_is_refused(options, message):
    with pytest.raises(aj.ModelError, match=message):
        sca.model(DATA, **options)
