"""Whatever is written reads back, to the digits of its format."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from admbjax import admb
from admbjax.errors import DataError
from admbjax.files.admb import writers
from admbjax.files.admb.profiles import PROFILE, Curve, write_plt

NUMBERS = st.floats(-1e300, 1e300, allow_subnormal=False)
NAMES = st.from_regex(r"x[a-zé_0-9]{0,20}", fullmatch=True)
ARRAYS = arrays(float, array_shapes(min_dims=0, max_dims=3, max_side=3), elements=NUMBERS)
SQUARES = st.integers(1, 4).flatmap(lambda n: arrays(float, (n, n), elements=NUMBERS))


@given(st.dictionaries(NAMES, ARRAYS, min_size=1, max_size=3), NUMBERS)
def test_par_bar_and_rep(save, values, objective):
    path, shapes = save(""), {name: x.shape for name, x in values.items()}

    def check(found, rtol):
        assert list(found) == list(values)
        for name, value in values.items():
            assert_allclose(np.ravel(found[name]), value.ravel(), rtol=rtol)

    writers.write_par(path, admb.Par(1, objective, 0.0, values))
    check(admb.read_par(path).values, 1e-14)
    check(admb.read_pin(path, shapes), 1e-14)
    assert admb.read_par(path).objective == pytest.approx(objective, rel=1e-14)
    writers.write_bar(path, values)
    check(admb.read_bar(path, shapes), 0)
    writers.write_rep(path, values)
    check(admb.read_rep(path), 1e-11)


@given(SQUARES, NAMES)
def test_std_cor_and_the_binary_matrices(save, square, name):
    path, first = save(""), square[0]
    table = pd.DataFrame({"name": name, "estimate": first, "se": np.abs(first)})
    correlation = np.sin(square) / 2 + np.sin(square.T) / 2
    writers.write_cor(path, admb.Cor(-1.5, table, correlation))
    cor = admb.read_cor(path)
    assert_allclose(cor.correlation, correlation, atol=5.1e-5)
    assert_allclose(cor.table[["estimate", "se"]], table[["estimate", "se"]], rtol=5.1e-5)
    writers.write_std(path, table)
    assert admb.read_std(path).equals(cor.table)
    writers.write_psv(path, square[:, :2])
    assert_array_equal(admb.read_psv(path), square[:, :2])
    writers.write_matrix(path, admb.InternalMatrix(square, 1, first, -first))
    hes = admb.read_hes(path)
    assert_array_equal([*hes.matrix, hes.scales, hes.estimates], [*square, first, -first])


def test_names_stay_one_word_and_rows_may_be_ragged(save):
    writers.write_rep(path := save(""), {"fleet #1's catch": [[1, 2], [3]]})
    assert path.read_text() == "fleet_1_s_catch\n 1 2\n 3\n"


def test_a_profile_reads_back_unless_it_is_cut(save):
    curve = Curve(np.arange(3.0), np.ones(3) / 2, {0.9: (0.1, 1.9)}, {0.9: 0.2}, {0.9: 1.8})
    write_plt(path := save(""), "q", {PROFILE: curve})
    assert repr(admb.read_plt(path)) == repr({PROFILE: curve})
    with pytest.raises(DataError, match="cut short"):
        admb.read_plt(save(path.read_text().partition("Minimum")[0]))
