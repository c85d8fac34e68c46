"""Process-wide settings: precision, the compilation cache and threads."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import jax
import platformdirs

T = TypeVar("T")
U = TypeVar("U")

CACHE_BYTES = 2**30
EXTRA_OPTIONS = "--xla_backend_extra_options"
SMALL_LOOPS = "xla_cpu_small_while_loop_byte_threshold=1000000000"


def configure() -> None:
    """Set JAX up for estimation, leaving alone whatever the user has chosen."""
    jax.config.update("jax_enable_x64", True)
    flags = os.environ.get("XLA_FLAGS", "")
    # These versions run each step of a loop as a separate task, several times slower.
    if jax.__version_info__ < (0, 12) and EXTRA_OPTIONS not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {EXTRA_OPTIONS}={SMALL_LOOPS}".strip()
    if not jax.config.values["jax_compilation_cache_dir"] and (folder := cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        for option, value in (
            ("jax_persistent_cache_min_compile_time_secs", 0.05),
            ("jax_compilation_cache_max_size", CACHE_BYTES),
        ):
            if option.upper() not in os.environ:
                jax.config.update(option, value)


def cache_folder() -> Path | None:
    """Where compiled programs are kept; None if that is turned off or cannot be written."""
    setting = os.environ.get("ADMBJAX_CACHE", "")
    if setting.lower() in ("off", "0", "false", "no"):
        return None
    folder = Path(setting).expanduser() if setting else platformdirs.user_cache_path("admbjax")
    try:
        # The cache holds machine code, so nobody else may write to it.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """`map` on every core. XLA releases the interpreter lock while it compiles and runs."""
    pool = ThreadPoolExecutor(cores())
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


def small_matrices(size: int) -> AbstractContextManager[Any]:
    """Keep BLAS on one thread, since its idle threads spin and starve XLA's."""
    return _blas().limit(limits=1, user_api="blas") if size < 1000 else nullcontext()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def progress_bar(total: int, title: str, shown: bool | None) -> Any:
    """A bar on standard error; with `shown=None`, only where that is a terminal."""
    from tqdm import tqdm

    return tqdm(total=total, desc=title, leave=False, disable=None if shown is None else not shown)
