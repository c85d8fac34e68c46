"""ASAP3 input: a made-up file that uses most options, and Georges Bank haddock."""

import re

import numpy as np
import pytest

import admbjax as aj
from admbjax.cli import main
from admbjax.models import sca
from benchmarks.real_stocks import haddock_as_run
from tests.models.sca_values import values

Y, A, AGE = 5, 4, np.arange(1, 5)
RANDOM = np.random.default_rng(5)
M, MATURITY = RANDOM.uniform(0.1, 0.4, (Y, A)).round(2), RANDOM.uniform(0, 1, (Y, A)).round(2)
WEIGHTS = RANDOM.uniform(0.5, 3, (3, Y, A)).round(2)
CATCH, DISCARDS, INDEX = (RANDOM.uniform(20, 300, (n, Y, A + 1)).round() for n in (2, 2, 3))
INDEX[0, 2] = 0
RELEASED, GUESSES = np.tile([0.6, 0.3, 0.1, 0.1], (Y, 1)), np.array([900, 700, 500, 400])


def selection(by_age=(1, 1, 1, 1), phases=(-1, -1, -1, -1)):
    curves = [[2, 2, 1, 0.5], [0.6, 2, 0, 1], *([x, 3, 0, 1] for x in (1.5, 0.5, 3.5, 0.8))]
    return [*([x, phase, 0, 1] for x, phase in zip(by_age, phases, strict=True)), *curves]


def index_rows(i):
    total, ages = INDEX[i, :, -1], INDEX[i, :, :-1]
    return np.column_stack([2001 + np.arange(Y), total, np.full(Y, 0.3), ages, np.full(Y, 25)])


# fmt: off
FIELDS = {
    "sizes": [[Y], [2001], [A], [2], [3], [3]],
    "M": M, "fecundity, spawning time": [[0], [0.25]], "maturity": MATURITY,
    "weights": [[3], *np.vstack(WEIGHTS)], "pointers": [[1], [2], [3], [1], [1], [2], [3], [2]],
    "blocks": [[1], [1], [2], [2], [2], *[[3]] * Y], "forms": [[2, 3, 1]],
    "block settings": [*selection(), *selection(), *selection([0.2, 0.7, 1, 1], [1, 1, -1, -1])],
    "fleet ages": [[1, 2], [4, 4]], "mean F": [[2, 3], [2]], "constants": [[0]],
    "release mortality": [[0.4, 0]], "catch": np.vstack(CATCH),
    "discards": [*DISCARDS[0], *0 * DISCARDS[1]], "released": [*RELEASED, *0 * RELEASED],
    "index units": [[1, 2, 2], [2, 1, 2], [3, 1, 1]], "months": [[-1, 7, 3]],
    "links": [[1, -1, -1]], "index forms": [[1, 2, 1]], "index ages": [[1, 1, 1], [4, 3, 4]],
    "use": [[1, 1, 0], [1, 1, 0]], "index settings": 3 * selection(),
    "indices": np.vstack([index_rows(i) for i in range(3)]),
    "phases": [[1], [2], [3], [2], [1], [3], [1], [4]], "recruitment CV": [[0.5]] * Y,
    "lambdas": [[2, 1, 1], [1, 3], [0.5, 0]], "CVs": [[0.1, 0.2]] * Y + [[0.3, 0]] * Y,
    "sample sizes": [[40, 30]] * Y + [[20, 0]] * Y,
    "F priors": [[1, 0], [0.9, 1], [0, 2], [1, 0.4]], "N prior": [[1], [0.8]], "R lambda": [[1.5]],
    "q priors": [[0, 1, 0], [1, 0.7, 1], [1, 1, 0], [0.2, 0.1, 1]],
    "stock priors": [[1], [0.3], [1], [0.6]], "guesses": [[1], GUESSES, [0.3, 0.1], [0.1, 0.2, 1]],
    "curve": [[0], [4000], [0.7]], "maximum F": [[0.25]], "ignore": [[0]],
    "projections": [[1], [1, 1], [2007], [2006, -1, 3, -99, 1], [2007, -1, 3, -99, 1]],
    "MCMC": [[0], [0], [1000], [200], [1], [-1], [0], [0]], "export": [[1]], "test": [[-23456]],
}
# fmt: on


def text(**changes):
    fields = (
        f"# {name}\n" + "".join(" ".join(f"{x:g}" for x in row) + "\n" for row in rows)
        for name, rows in (FIELDS | changes).items()
    )
    return "# ASAP VERSION 3.0\n" + "".join(fields)


def read(folder, content):
    (path := folder / "stock.dat").write_text(content)
    return sca.read(path)


def asap_objective(p):
    """ASAP3's objective for this file, without its constants."""

    def squares(residuals, cv):
        return 0.5 * np.sum(np.square(residuals)) / np.log1p(cv**2)

    def multinomial(size, seen, fish):
        return -size * np.sum(seen / seen.sum(1)[:, None] * np.log(fish / fish.sum(1)[:, None]))

    def curve(middle, width, decline=np.inf, fall=1):
        x = 1 / (1 + np.exp((middle - AGE) / width)) / (1 + np.exp((AGE - decline) / fall))
        return x / x.max()

    def walk(name):
        return np.exp(np.cumsum([p[name], *p[f"{name}_steps"]]))[:, None]

    first = np.array([curve(*p[f"block_{k}_selection"][0]) for k in (1, 1, 2, 2, 2)])
    hooked, other = walk("fleet_1_log_f") * first, walk("fleet_2_log_f") * p["block_3_selection"]
    kept, lost = hooked * (1 - RELEASED), hooked * RELEASED * 0.4
    z, h, s0 = M + kept + lost + other, p["steepness"], np.exp(p["log_unfished"])

    def per_recruit(z):
        return np.exp(-np.cumsum([0, *z[:-1]])) / [1, 1, 1, 1 - np.exp(-z[-1])]

    r0 = s0 / np.sum(per_recruit(M[-1]) * np.exp(-0.25 * M[-1]) * MATURITY[-1] * WEIGHTS[2, -1])
    output, n, expected = np.exp(-0.25 * z) * MATURITY * WEIGHTS[2], np.zeros((Y, A)), []
    n[0, 1:] = np.exp(p["log_initial_numbers"])
    for y in range(Y):
        spawners = n[max(y - 1, 0)] @ output[max(y - 1, 0)]
        expected.append(4 * h * r0 * spawners / (s0 * (1 - h) + (5 * h - 1) * spawners))
        n[y, 0] = expected[y] * np.exp(p["recruitment_deviations"][y])
        if y:
            left = n[y - 1] * np.exp(-z[y - 1])
            n[y, 1:] = [*left[:2], left[2:].sum()]
    mean, run = n * (1 - np.exp(-z)) / z, [0, 1, 3, 4]
    july = (n * np.exp(-z / 2) * curve(*p["index_2_selection"][0]))[:, :3] * walk("index_2_log_q")
    linked, settled = (mean * first)[run] * walk("index_1_log_q"), expected[0] * per_recruit(z[0])
    totals = [  # lambda, observed, fish, weight, CV
        (1, CATCH[0], kept * mean, WEIGHTS[0], 0.1),
        (3, CATCH[1], (other * mean)[:, 1:], WEIGHTS[2][:, 1:], 0.2),
        (0.5, DISCARDS[0], lost * mean, WEIGHTS[1], 0.3),
        (2, INDEX[0, run], linked, WEIGHTS[2][run], 0.3),
        (1, INDEX[1], july, 1, 0.3),
    ]
    highest = np.array([hooked.max(axis=1), other.max(axis=1)])
    return (
        sum(k * squares(np.log(y[:, -1] / (x * w).sum(1)), cv) for k, y, x, w, cv in totals)
        + multinomial(40, CATCH[0, :, :-1], kept * mean)
        + multinomial(30, CATCH[1, :, 1:-1], (other * mean)[:, 1:])
        + multinomial(20, DISCARDS[0, :, :-1], lost * mean)
        + multinomial(25, INDEX[0, run, :-1], linked)
        + multinomial(25, INDEX[1, :, :3], july * WEIGHTS[0][:, :3])
        + 1.5 * squares(p["recruitment_deviations"], 0.5)
        + sum(squares(np.log(p[f"{k}_selection"][0, 0] / 2), 0.5) for k in ("block_1", "index_2"))
        + squares(p["fleet_1_log_f"] - np.log(0.3), 0.9)
        + 2 * squares(p["fleet_2_log_f_steps"], 0.4)
        + squares(p["index_2_log_q"] - np.log(0.2), 0.7)
        + squares(p["index_1_log_q_steps"], 0.2)
        + squares(p["index_2_log_q_steps"], 0.1)
        + squares(np.log(h / 0.7), 0.3)
        + squares(np.log(s0 / 4000), 0.6)
        + squares(np.log(n[0] / settled), 0.8)
        + np.log(settled).sum()
        + 1000 * np.sum(np.maximum(highest - 0.25, 0) ** 2)
    )


def test_the_objective_is_asaps_up_to_a_constant(tmp_path):
    model, gaps = sca.model(read(tmp_path, text())), []
    weights = {k: w[max(w)] if hasattr(w, "keys") else w for k, w in model.weights.items()}
    for size in (0.0, 0.1):
        p = {
            name: x.start + size * (x.phase > 0) * RANDOM.uniform(-1, 1, x.start.shape)
            for name, x in model.parameters.items()
        }
        p["recruitment_deviations"] -= p["recruitment_deviations"].mean()
        v = values(model, **p)
        gaps.append(sum(w * v[f"sum_{k}"] for k, w in weights.items()) - asap_objective(p))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)
    counted = v["numbers"][:, 1:3]
    mean_f = np.average(v["fishing_mortality"][:, 1:3], axis=1, weights=counted)
    np.testing.assert_allclose(v["mean_f"], mean_f)


def test_starts_phases_and_skipped_settings(tmp_path):
    model = sca.model(read(tmp_path, text()))
    block = model.parameters["block_3_selection"]
    assert (block.start.tolist(), block.phase.tolist()) == ([[0.2, 0.7, 1, 1]], [[1, 1, -1, -1]])
    np.testing.assert_allclose(np.exp(model.parameters["log_initial_numbers"].start), GUESSES[1:])
    assert "projections (asked for), MCMC," in model.about.text
    assert "turns off: index_3" in model.about.text


def test_the_description_serves_more_or_fewer_years(tmp_path):
    data = read(tmp_path, text())
    for other, last in ((sca.extended(data, 2007), 4), (sca.shortened(data, 2004), 3)):
        model = sca.model(other)
        assert len(model.axes["fleet_1_selectivity"]["year"]) == len(other["weight"])
        assert np.flatnonzero(model.data["unfished_year"]).tolist() == [last]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ignore": [[1]]}, r"line \d+: 'ignore guesses' is not supported"),
        ({"months": [[-1, 14, 3]]}, "'index months' has 14"),
        ({"forms": [[2, 4, 1]]}, "'selectivity options' .* has 4; it must be from 1 to 3"),
        ({"M": -M}, "line 10: natural_mortality for 2001 at age 1 is negative"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(aj.DataError, match=message):
        read(tmp_path, text(**changes))


LINES = text().splitlines()
NUMERIC = [i for i, line in enumerate(LINES) if line[0] != "#"]


@pytest.mark.parametrize("slip", ["cut", "extra", "word"])
def test_any_slip_is_refused_with_the_field_the_line_and_the_shape(tmp_path, slip):
    for row in NUMERIC[6:]:
        lines = LINES.copy()
        lines[row] = f"{lines[row]} 7" if slip == "extra" else re.sub(r"\S+$", "five", lines[row])
        with pytest.raises(aj.DataError) as error:
            read(tmp_path, "\n".join(LINES[:row] if slip == "cut" else lines))
        named = re.findall(r"line (\d+): .*?'.+?' (?:of shape \(\d|\(one number)", str(error.value))
        assert min(abs(int(line) - 1 - row) for line in named) <= 2 * (slip == "cut"), error.value


def test_haddock_matches_asap_given_the_months_that_asap_ran(outside, tmp_path, capsys):
    folder = outside("haddock_asap")
    assert main(["run", "sca", str(haddock_as_run(folder, tmp_path))]) == 0
    assert "CHECK" in capsys.readouterr().out
    ours = aj.fit(sca.model(sca.read(tmp_path / "as_run.dat")))
    theirs = aj.admb.read_std(folder / "BASE_3.STD").groupby("name")
    for name, own in {"spawning_biomass": "SSB", "recruitment": "recruits"}.items():
        np.testing.assert_allclose(ours.estimates[name], theirs.get_group(own)["estimate"], 1e-3)
        np.testing.assert_allclose(ours.se[name], theirs.get_group(own)["se"], 5e-3)
