import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from admbjax import admb
from admbjax.errors import DataError

HEAD = "# Number of parameters = 3 Objective function value = 1.5  Maximum gradient component = "
PAR = HEAD + "-nan(ind)\n# a:\n1\n# v:\n 2\n# m:\n 1 2\n 3 4\n# r:\n 1\n 2 3\n# none:\n"
STD = " index name value std dev\n 1 a 1.0e+000 2.0e-001\n 2 b[1] 3 1.#INF\n"
COR = (
    " The logarithm of the determinant of the hessian = 5.5\n index name value std.dev 1 2\n"
    " 1 a 1 0.2 1.0000\n 2 b 3 0.4 -0.5000 1.0000\n"
)
COV = struct.pack("<i4di2d", 2, 1, 2, 3, 4, 1, 5, 6)
HES = COV + struct.pack("<i2d", -987, 7, 8)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_par_shapes(save, encoding):
    par = admb.read_par(save(PAR.replace("\n", "\r\n").encode(encoding)))
    assert (par.n_parameters, par.objective) == (3, 1.5)
    assert np.isnan(par.max_gradient)
    assert [np.shape(par.values[name]) for name in ["a", "v", "m", "none"]] == [
        (),
        (1,),
        (2, 2),
        (0,),
    ]
    assert [row.tolist() for row in par.values["r"]] == [[1], [2, 3]]


def test_std_and_cor(save):
    expected = {"name": ["a", "b[1]"], "estimate": [1, 3], "se": [0.2, np.inf]}
    assert admb.read_std(save(STD)).to_dict("list") == expected
    cor = admb.read_cor(save(COR))
    assert (cor.log_determinant, cor.correlation.tolist()) == (5.5, [[1, -0.5], [-0.5, 1]])


def test_rep_layouts(save):
    report = admb.read_rep(
        save("7\nTitle\nf = 2.5\nF in 2018\n1 2\n3 nan\n#F in 2018\n4 5\nq 1 2\n")
    )
    assert list(report) == ["", "f", "F in 2018", "F in 2018 (2)", "q"]
    assert (report[""], report["f"], report["q"].tolist()) == (7, 2.5, [1, 2])
    assert_array_equal(report["F in 2018"], [[1, 2], [3, np.nan]])


def test_binary_files(save):
    hes = admb.read_hes(save(HES))
    assert (hes.matrix.tolist(), hes.hbf) == ([[1, 2], [3, 4]], 1)
    assert (hes.scales.tolist(), hes.estimates.tolist()) == ([5, 6], [7, 8])
    assert admb.read_hes(save(COV)).estimates is None
    assert admb.read_psv(save(COV[:36])).tolist() == [[1, 2], [3, 4]]
    bar = admb.read_bar(save(COV[4:36]), {"a": (), "b": (3, 1)})
    assert (bar["a"], bar["b"].tolist()) == (1, [[2], [3], [4]])


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (admb.read_par, "", "empty"),
        (admb.read_par, "# a:\n1\n", "use read_pin"),
        (admb.read_par, HEAD + "0\n# a:\n1\n", "cut short"),
        (admb.read_par, PAR.replace("3 4", "3 x"), "line 8: 'm' .* 'x'"),
        (admb.read_par, PAR + "# a:\n1\n", "'a' appears twice"),
        (admb.read_std, STD[:-8], "line 3.*cut short"),
        (admb.read_std, STD.replace(" 2 b", " 3 b"), "expected the index 2"),
        (admb.read_std, COR, "line 1: expected 'index"),
        (admb.read_cor, COR[:-8], "line 4.*2 correlations"),
        (admb.read_cor, COR[: COR.index(" 2 b")], "after 1 of 2 rows"),
        (admb.read_rep, "N\n1 2 3\n4 x 6\n", "line 3: 'N'"),
        (admb.read_rep, "N\n1,5 2,5\n", "line 2.*commas"),
        (admb.read_psv, COV[:30], "partway through draw 2"),
        (admb.read_psv, PAR, "does not begin with a number of parameters"),
        (admb.read_hes, HES[:-1], "cut short"),
        (admb.read_hes, COV + bytes(20), "damaged"),
        (admb.read_cov, HES, "another kind of file"),
        (lambda path: admb.read_bar(path, {"a": 3}), bytes(16), "holds 2 values.*have 3"),
    ],
)
def test_damage_is_named(save, reader, content, message):
    with pytest.raises(DataError, match=message):
        reader(save(content))
