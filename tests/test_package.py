"""The public names, and the direction of imports."""

import ast
import re
from pathlib import Path

import pytest

import admbjax as aj
from tests import surface

ROOT = Path(__file__).parents[1]
LAYERS = """
    errors runtime files model estimate posterior fitted plots diagnostics report runs saved
    admb loading cli
""".split()  # noqa: SIM905


def imports(path, on_load=False):
    """The modules that a file imports; with `on_load`, only as it is itself imported."""
    tree = ast.parse(path.read_text("utf-8"))
    for node in tree.body if on_load else ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_public_surface_is_as_pinned():
    pinned = (ROOT / "tests" / "public_surface.txt").read_text("utf-8").splitlines()
    assert list(surface.lines()) == pinned


def test_the_manual_mentions_every_public_name():
    manual = " ".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    words = set(re.findall(r"\w+", manual))
    assert [name for name, _ in surface.public_names() if name.split(".")[-1] not in words] == []


def test_no_private_module_of_jax_is_used():
    for path in (*(ROOT / "admbjax").rglob("*.py"), *(ROOT / "models").rglob("*.py")):
        assert not re.search(r"\b(jax\w*|numpyro)\._[a-z]", path.read_text("utf-8")), path


def test_each_layer_imports_only_earlier_ones():
    for path in (ROOT / "admbjax").rglob("*.py"):
        layer = path.relative_to(ROOT / "admbjax").parts[0].removesuffix(".py")
        used = {x.split(".")[1] for x in imports(path, on_load=True) if x.startswith("admbjax.")}
        if not layer.startswith("__"):
            assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path
        assert not any(name.startswith("admbjax.models") for name in imports(path)), path


def test_models_use_only_public_names():
    for path in (ROOT / "models").rglob("*.py"):
        assert not any(name.startswith("admbjax.") for name in imports(path)), path
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                assert node.value.id != "aj" or node.attr in aj.__all__, path
                assert node.value.id == "self" or not is_private(node.attr), (path, node.attr)


def is_private(attribute):
    return attribute[0] == "_" and attribute[1] != "_" and attribute not in ("_replace", "_asdict")


@pytest.mark.parametrize("library", ["jaxopt", "numpyro", "arviz"])
def test_one_module_imports_each_of_these(library):
    paths = (ROOT / "admbjax").rglob("*.py")
    assert sum(any(x.split(".")[0] == library for x in imports(path)) for path in paths) == 1
