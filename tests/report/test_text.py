import re

import numpy as np
import pytest

import admbjax as aj
from admbjax.report.text import rounded
from tests.samples import groups, line


def steady(fit):
    """The printout, without the figures that are rounding error."""
    return re.sub(r"(?m)^(max gradient|Newton step) +\S+", r"\1 ~", str(fit))


def test_a_good_fit_prints_its_verdict_and_estimates():
    assert steady(aj.fit(groups())) == (
        "CONVERGED      4 parameters\n"
        "max gradient ~\n"
        "Newton step ~ standard errors (limit 0.001)\n"
        "Hessian        positive definite\n"
        "objective      3.6758 = y 3.6758\n"
        "AIC            15.35\n"
        "\n"
        "               estimate    se\n"
        "mu                 4.00  0.50\n"
        "dev[2001]         -3.00  0.87\n"
        "dev[2002]         -2.00  0.87\n"
        "dev[2003]          0.00  0.87\n"
        "dev[2004]          5.00  0.87\n"
        "group_mean[0]       1.0   1.0\n"
        "group_mean[1]       2.0   1.0\n"
        "group_mean[2]       4.0   1.0\n"
        "group_mean[3]       9.0   1.0"
    )


def test_a_bad_fit_opens_with_its_reasons():
    with pytest.warns(aj.ConvergenceWarning):
        fit = aj.fit(line(unused=aj.Parameter(0.0), b=aj.Parameter(0.0, (0, 1))))
    lines = steady(fit).splitlines()
    assert lines[:3] == [
        "NOT CONVERGED  4 parameters",
        "FLAT DIRECTION: unused does not affect the objective. Fix it or remove it.",
        "ON A BOUND: b. Other standard errors take this as known; fix it, or add a prior.",
    ]
    assert "Hessian        NOT POSITIVE DEFINITE" in lines
    assert ["b", "1", "-", "on", "upper", "bound"] in [each.split() for each in lines]
    assert lines[-1] == "Also in the table: fitted"


@pytest.mark.parametrize(
    ("estimate", "se", "shown"),
    [
        (-1.2149, 0.0812, ["-1.215", "0.081"]),
        (2702768, 86734, ["2703000", "87000"]),
        (0.5, 0.0996, ["0.50", "0.10"]),
        (1.2341e-9, 2.1e-11, ["1.234e-09", "2.1e-11"]),
        (3.14159265, np.nan, ["3.1416", "-"]),
    ],
)
def test_estimates_are_rounded_to_their_uncertainty(estimate, se, shown):
    assert rounded(se, estimate, se) == shown


def test_fits_are_ranked_and_a_failed_one_gets_no_weight():
    with pytest.warns(aj.ConvergenceWarning):
        failed = aj.fit(line(unused=aj.Parameter(0.0)))
    fits = {"failed": failed, "origin": aj.fit(line().fix(a=0)), "line": aj.fit(line())}
    table = aj.compare(fits, by="aicc")
    assert list(table.index) == ["line", "origin", "failed"]
    odds = np.exp((fits["line"].aicc - fits["origin"].aicc) / 2)
    np.testing.assert_allclose(table["weight"], [1 / (1 + odds), odds / (1 + odds), np.nan])


def test_comparing_fits_to_different_data_warns():
    with pytest.warns(UserWarning, match="all 30, fewer 29"):
        aj.compare({"all": aj.fit(line()), "fewer": aj.fit(line().mask(year=2001))})
