"""The Lake Erie designs, against ADMB on the simulated stock."""

import numpy as np
import pytest

import admbjax as aj
from admbjax.cli import main
from admbjax.models import erie
from benchmarks.published import _admb

DATA = erie.example()
VARIANTS = _admb.answers("berger_sca", "variants").set_index(
    ["vulnerability", "spatial", "catchability"]
)


def model(variant, data=DATA):
    return erie.model(data, **dict(zip(VARIANTS.index.names, variant, strict=True)))


@pytest.mark.parametrize("variant", [("free", "both", "blocks"), ("gamma", "none", "constant")])
def test_the_minimum_is_admbs(variant):
    fit = aj.fit(model(variant))
    objective = fit.objective - _admb.constants(fit.model)
    assert objective == pytest.approx(VARIANTS.loc[variant, "objective"], abs=1e-3)
    if variant[0] == "free":
        estimates, errors = _admb.largest_errors(fit, "berger_sca")
        assert estimates < 1e-4
        assert errors < 0.005
        assert main(["run", "erie"]) == 0


def test_all_twelve_have_admbs_parameter_counts():
    for variant, count in VARIANTS["parameters"].items():
        assert sum(each.start.size for each in model(variant).parameters.values()) == count


def test_regions_share_catchability_though_one_starts_later():
    late = {k: x.loc[1981:] for k, x in DATA.items() if k.startswith("ohio_central")}
    shared = model(("free", "none", "blocks"), DATA | late).axes["ohio_log_q"]["year"]
    np.testing.assert_array_equal(shared, [1978, 1986, 1994, 2004])


def test_an_unknown_choice_is_refused():
    with pytest.raises(aj.ModelError, match="spatial is 'all'; it must be one of"):
        erie.model(DATA, spatial="all")
