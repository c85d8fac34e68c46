import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from admbjax.files.tables import read_table
from admbjax.files.writing import atomic_write, write_table


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "fit.txt"
    path.write_text("old")

    def interrupted():
        with atomic_write(path) as draft:
            draft.write_text("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_permissions_are_ordinary_or_kept(tmp_path):
    plain, path, frame = tmp_path / "plain", tmp_path / "new" / "t.csv", pd.DataFrame({"a": [1]})
    plain.touch()
    write_table(frame, path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    mode = path.stat().st_mode
    write_table(frame, path)
    assert path.stat().st_mode == mode


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    labels = ["=SUM(A1)", "@x", "-1+A1", "-1", "-", "'=x"]
    frame = pd.DataFrame({"=label": pd.Categorical(labels), "value": -0.5})
    write_table(frame, path := tmp_path / "t.csv")
    written = [line.removesuffix(",-0.5") for line in path.read_text().splitlines()]
    assert written == ["'=label,value", "'=SUM(A1)", "'@x", "'-1+A1", "-1", "-", "''=x"]
    assert list(read_table(path)["=label"]) == list(frame["=label"]) == labels


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(
        st.tuples(st.text("aé1=+-@,;\"' \n#", min_size=1).map(str.strip).filter(bool), st.floats()),
        min_size=1,
        max_size=5,
    )
)
def test_round_trip(save, rows):
    # A label that looks like swallowed rows is refused, as the sign of an unclosed quotation mark.
    assume(not any("\n" in label and "1" in label and label.count(",") > 1 for label, _ in rows))
    frame = pd.DataFrame(rows, columns=["label", "value"]).assign(n=1)
    write_table(frame, path := save(""))
    back = read_table(path, ["label", "value"], text=["label"])
    assert list(back["label"]) == list(frame["label"])
    assert_array_equal(back["value"], frame["value"])
