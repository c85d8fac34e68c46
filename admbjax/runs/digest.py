"""A name for a piece of work that is the same in every process, and differs if the work does."""

import hashlib
from collections.abc import Iterator
from importlib.metadata import version
from types import CodeType, ModuleType
from typing import Any

from admbjax.estimate.fingerprint import Identity, fingerprint


def digest(work: Any) -> str:
    """It covers functions' code, and the values that they hold or refer to."""
    total = hashlib.blake2b(version("admbjax").encode(), digest_size=8)
    seen: dict[Identity, int] = {}
    for word in _words(fingerprint(work, seen), seen):
        total.update(f"{word}\0".encode(errors="backslashreplace"))
    return total.hexdigest()


def _words(key: Any, seen: dict[Identity, int]) -> Iterator[str]:
    if isinstance(key, tuple):
        yield str(len(key))
        for part in key:
            yield from _words(part, seen)
    elif isinstance(key, CodeType):
        yield from _words((key.co_code, key.co_names, key.co_consts), seen)
    elif isinstance(key, frozenset | set):
        yield from sorted(map(repr, key))
    elif isinstance(key, Identity):
        yield from _words(_contents(key.value, seen), seen)
    else:
        yield key.__qualname__ if isinstance(key, type) else repr(key)


def _contents(value: Any, seen: dict[Identity, int]) -> Any:
    """What a fingerprint knows only by its identity, which no other process shares."""
    if isinstance(value, frozenset | set):
        return value
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        own = value.__module__.startswith(("__main__", "admbjax_user"))
        methods = [x for x in vars(value).values() if hasattr(x, "__code__")] if own else []
        return value, fingerprint(methods, seen)
    if hasattr(value, "__wrapped__"):
        return fingerprint(value.__wrapped__, seen)
    if hasattr(value, "__dict__"):
        return type(value), fingerprint(vars(value), seen)
    plain = repr(value)
    return type(value) if " at 0x" in plain else plain
