"""`python -m tests.surface` lists every public name, with its arguments or its members."""

import dataclasses
import importlib
import inspect
from functools import cached_property
from types import ModuleType

MODELS = "advice brownie erie growth movement saginaw sca survey"
PACKAGES = ["admbjax", *(f"admbjax.models.{name}" for name in MODELS.split())]


def public_names():
    """(Full name, the thing), for each name in a public `__all__`."""

    def inside(title, module):
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            if isinstance(thing, ModuleType):
                yield from inside(f"{title}.{name}", thing)
            else:
                yield f"{title}.{name}", thing

    for package in PACKAGES:
        yield from inside(package, importlib.import_module(package))


def arguments(function):
    """The names and kinds, with `=...` where there is a default."""
    plain = [
        each.replace(
            annotation=each.empty, default=each.empty if each.default is each.empty else ...
        )
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(plain)).replace("Ellipsis", "...")


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("admbjax")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(kind, name, None)
        is_method = callable(member) and not isinstance(member, cached_property | type)
        is_field = dataclasses.is_dataclass(kind) and name in kind.__dataclass_fields__
        yield name + (arguments(getattr(kind, name)) if is_method and not is_field else "")


def lines():
    for name, thing in public_names():
        if not isinstance(thing, type):
            yield name + (arguments(thing) if inspect.isfunction(thing) else "")
        elif issubclass(thing, Exception):
            yield name
        else:
            made_by_us = any(each[0] == "_" for each in inspect.signature(thing).parameters)
            yield name + ("" if made_by_us else arguments(thing))
            yield from (f"{name}.{member}" for member in members(thing))


if __name__ == "__main__":
    print(*lines(), sep="\n")
