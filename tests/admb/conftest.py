import sys

import pytest

import admbjax as aj
from admbjax.cli import main
from examples import catage


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.fixture
def admbjax(capsys):
    """Runs a command line, and returns (its exit status, its output, its errors)."""
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture(scope="session")
def catage_fit(outside):
    return aj.fit(catage.build(outside("admb/catage") / "catage.dat"))
