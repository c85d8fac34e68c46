"""A key for everything that a function's result can depend on besides its arguments.

JAX keys compiled code on a function's identity. That compiles again for each new closure, and
goes on using the old value of a global that has since changed. This key looks at contents.
"""

import dataclasses
import dis
import hashlib
import sys
from collections.abc import Mapping
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import jax
import numpy as np

LIBRARIES = {"admbjax", "jax", "jaxlib", "numpy", "numpyro", "pandas", "scipy", "xarray"}


class Identity:
    """Equal only for the same object, which it keeps alive so that its id is not used again."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and other.value is self.value


def fingerprint(value: Any, seen: dict[Identity, int] | None = None) -> Any:
    if value is None or isinstance(value, str | bytes | int | float | range | np.generic):
        return repr(value)
    seen = {} if seen is None else seen
    if (identity := Identity(value)) in seen:
        return seen[identity]
    seen[identity] = len(seen)
    if isinstance(value, np.ndarray | jax.Array) and value.dtype in (float, int, bool):
        digest = hashlib.blake2b(np.asarray(value).tobytes(), digest_size=16).digest()
        return value.shape, str(value.dtype), digest
    if (parts := _parts(value)) is None:
        return identity
    code = value.__code__ if isinstance(value, FunctionType) else None
    return type(value), code, tuple(fingerprint(part, seen) for part in parts)


def _parts(value: Any) -> list[Any] | None:
    """What an object is made of, or None where only its identity can be trusted."""
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__, getattr(value.__self__, "__dict__", None)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, type | ModuleType):
        return None
    if isinstance(value, np.ndarray):
        return [value.shape, str(value.dtype), *value.ravel().tolist()]
    if hasattr(value, "to_numpy") and hasattr(value, "axes"):
        return [value.to_numpy(), *(axis.to_numpy() for axis in value.axes)]
    kind = type(value)
    if dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name, None) for field in dataclasses.fields(value)]
        return fields + _class_parts(kind)
    own = _is_users(kind.__module__) or (callable(value) and not _from_library(kind))
    if hasattr(value, "__dict__") and (own or isinstance(value, SimpleNamespace)):
        return [vars(value), *_class_parts(kind)]
    return None


def _class_parts(kind: type) -> list[Any]:
    """The methods and constants of a user's class."""
    return [
        getattr(member, "__func__", getattr(member, "fget", member))
        for base in kind.__mro__
        if _is_users(base.__module__)
        for name, member in vars(base).items()
        if name == "__call__" or not name.startswith(("__", "_abc"))
    ]


def _attributes(values: list[Any], names: tuple[str, ...], depth: int = 3) -> list[Any]:
    """What a function that mentions `names` can read from the user's modules and classes."""
    found = []
    for value in values:
        if isinstance(value, ModuleType) and _is_users(value.__name__):
            found += [vars(value)[name] for name in names if name in vars(value)]
        elif isinstance(value, type):
            found += _class_parts(value)
    return found + (_attributes(found, names, depth - 1) if found and depth else [])


def _function_parts(function: FunctionType) -> list[Any]:
    parts = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        try:
            parts.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            parts.append(None)
    if not _from_library(function):
        read, mentioned = _names(function.__code__)
        parts += [function.__globals__.get(name) for name in read]
        parts += _attributes(parts, mentioned)
    return parts


def _from_library(value: Any) -> bool:
    return str(value.__module__).partition(".")[0] in LIBRARIES


@lru_cache(maxsize=1024)
def _is_users(module: str) -> bool:
    """Whether a module is one that its user edits, and not an installed one."""
    if module.partition(".")[0] in LIBRARIES | sys.stdlib_module_names:
        return False
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return not {"site-packages", "dist-packages"} & set(path.parts)


@lru_cache(maxsize=1024)
def _names(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """(The globals that the code reads, every global and attribute that it mentions)."""
    read = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    mentioned = set(code.co_names)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            read.update(_names(inner)[0])
            mentioned.update(_names(inner)[1])
    return tuple(sorted(read)), tuple(sorted(mentioned))
