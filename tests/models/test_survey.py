"""Mixed models of surveys and their indices, against lme4, glmmTMB and closed forms."""

import numpy as np
import pandas as pd
import pytest

import admbjax as aj
from admbjax.models import sca, survey
from benchmarks import surveys

SMALL = "year + depth + temperature + (1|year:week) + (1|week:basin)"


@pytest.fixture(scope="module", params=["simulated", "cod"])
def name(request, outside):
    if request.param == "cod":
        outside("pacific_cod_survey")
    return request.param


@pytest.fixture(scope="module")
def early():
    sets = survey.example()
    sets = sets[sets["year"].astype(int) < 1994]
    return sets.assign(count=sets["cpe"].round(), effort=1 + sets["secchi"] / 10, misses=3)


@pytest.mark.parametrize(
    ("part", "criterion"), [("binomial", "ML"), ("positive", "ML"), ("positive", "REML")]
)
def test_fits_match_lme4_and_glmmtmb(name, part, criterion):
    fit = aj.fit(surveys.model(name, part, criterion == "REML"))
    assert fit.converged
    for program in ("lme4", "glmmTMB"):
        gaps = surveys.gaps(name, part, f"{program}_{criterion}", fit)
        assert gaps["likelihood"] < 1e-3
        assert gaps["coefficient"] < 0.01
    assert gaps["se"] < 1e-3  # lme4's take the variances as known
    reduced = "positive_reduced" if (name, part) == ("simulated", "positive") else part
    chosen = f"part == {reduced!r} and method == 'lme4_{criterion}'"
    assert fit.aicc == pytest.approx(surveys.stored(name, "fits").query(chosen)["aicc"].item())
    ours = fit.table("variance").set_index("label")["estimate"]
    ours["residual"] = fit.estimates.get("residual_variance", np.nan)
    theirs = surveys.stored(name, "variances").query(chosen)
    np.testing.assert_allclose(ours[theirs["term"]], theirs["variance"], 1e-3, 1e-7)
    if (name, part) == ("simulated", "binomial"):
        assert set(fit.table("sd")["note"]) == {"on lower bound"}
        assert np.isnan(fit.se["variance"]).all()
        loose = fit.table("coefficient").query("se != se")["label"]
        assert list(loose) == [f"year{y}{b}" for b in ("", ":basincentral") for y in (2000, 2005)]


def test_the_index_matches_lme4_and_glmmtmb(name):
    index = surveys.index(name)
    assert len(index) == len(surveys.stored(name, "index"))
    for column in ("index", "log_se", "lower", "upper", "nominal", "proportional_difference"):
        np.testing.assert_allclose(index[column], index[f"{column}_theirs"], 0.005)
    assert list(index["note"] != "") == list(index["sets"] == index["positive_sets"])


@pytest.mark.parametrize(
    ("family", "response", "expected"),
    [  # glmmTMB 1.1.5: the likelihood, depth's coefficient and its SE, and the variance
        ("poisson", "count", [2062.049358, -0.05202752, 0.006927393, 0.3511948]),
        ("negative_binomial", "count", [1237.932564, -0.09374339, 0.01530728, 0.06130087]),
        ("gamma", "cpe", [914.938989, -0.04929807, 0.01242540, 0.09082338]),
        ("binomial", "cbind(count, misses)", [1130.124521, -0.05432524, 0.01031924, 0.2540645]),
    ],
)
def test_each_family_matches_glmmtmb(family, response, expected, early):
    offset = "" if family == "binomial" else " + offset(log(effort))"
    sets = early[early["cpe"] > 0] if family == "gamma" else early
    fit = aj.fit(survey.model(sets, f"{response} ~ year + depth{offset} + (1|year:week)", family))
    assert fit.objective == pytest.approx(expected[0], abs=1e-5)
    ours = fit.estimates["coefficient"][-1], fit.se["coefficient"][-1], *fit.estimates["variance"]
    np.testing.assert_allclose(ours, expected[1:], 1e-3)


def balanced():
    """Five years of four weeks. Depth matters and temperature does not; year:week varies."""
    generator = np.random.default_rng(3)
    levels = {"year": range(2001, 2006), "week": range(4), "basin": [*"ab"], "set": range(3)}
    sets = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    depth, temperature, noise = generator.normal(size=(3, len(sets)))
    weekly = np.repeat(generator.normal(0, 0.6, 20), 6)
    cpe = np.expm1(4 + 0.2 * (sets["year"] - 2001) + 0.5 * depth + weekly + 0.3 * noise)
    sets["year"] = pd.Categorical(sets["year"])
    return sets.assign(depth=depth, temperature=temperature, cpe=cpe)


def test_selection_keeps_the_terms_that_made_the_data():
    chosen = survey.select(balanced(), f"log(cpe + 1) ~ {SMALL}")
    assert chosen.formula == "log(cpe + 1) ~ year + depth + (1|year:week)"
    assert list(chosen.steps["stage"]) == ["random"] * 3 + ["fixed"] * 4
    assert list(chosen.importance.index) == ["depth", "base"]
    assert chosen.importance["depth"] > 50
    assert chosen.fit.n_parameters == 8
    assert chosen.fit.estimates["variance"][1] == 0


def test_the_log_index_is_generalized_least_squares():
    sets = balanced()
    fit = aj.fit(survey.model(sets, f"log(cpe + 1) ~ {SMALL}", reml=True))
    covariance = fit.estimates["residual_variance"] * np.eye(len(sets))
    for variance, term in zip(fit.estimates["variance"], ("year", "basin"), strict=True):
        group = sets.groupby([term, "week"], observed=True).ngroup().to_numpy()
        covariance += variance * (group[:, None] == group)
    depth, temperature = sets["depth"] - 1, sets["temperature"] - sets["temperature"].mean()
    design = np.column_stack([pd.get_dummies(sets["year"]), depth, temperature]).astype(float)
    weighted = np.linalg.solve(covariance, design).T
    inverse = np.linalg.inv(weighted @ design)
    tau, variance = (inverse @ weighted @ np.log1p(sets["cpe"]))[:5], np.diag(inverse)[:5]
    index = survey.log_index(sets, SMALL, at={"depth": 1})
    np.testing.assert_allclose(index["index"], np.exp(tau + variance / 2) - 1, 1e-6)
    np.testing.assert_allclose(
        np.log1p(index["upper"]) - np.log1p(index["index"]), 1.96 * np.sqrt(variance), 1e-4
    )
    assert survey.plot_index(index).axes[0].get_ylim()[1] > index["upper"].max()

    stock = sca.example()
    years = stock["weight"].index[:5]
    data = sca.with_index(stock, "nets", index.assign(year=years))
    np.testing.assert_allclose(np.asarray(data["nets_index"])[:5], index["index"])
    np.testing.assert_allclose(np.asarray(data["nets_index_sd"])[:5], index["log_se"])
