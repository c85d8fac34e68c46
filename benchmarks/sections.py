"""A benchmark command's sections: each module of its package that defines a given function."""

import argparse
import importlib
import pkgutil
from collections.abc import Sequence
from types import ModuleType


def chosen_sections(
    package: str, function: str, parser: argparse.ArgumentParser, argv: Sequence[str] | None
) -> tuple[list[ModuleType], argparse.Namespace]:
    """The sections that the command line names, or all of them, and its other arguments."""
    names = [each.name for each in pkgutil.iter_modules(importlib.import_module(package).__path__)]
    modules = {k: importlib.import_module(f"{package}.{k}") for k in names if k[0] != "_"}
    sections = {name: module for name, module in modules.items() if hasattr(module, function)}
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(sections)}")
    arguments = parser.parse_args(argv)
    for name in set(arguments.sections) - sections.keys():
        parser.error(f"there is no section {name!r}; choose from {', '.join(sections)}")
    return [sections[name] for name in arguments.sections or sections], arguments
