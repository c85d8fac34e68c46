"""Process-wide settings: precision, compilation, devices and threads."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, MutableSequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any, Literal, TypeVar

import jax
import platformdirs

from admbjax.errors import ModelError

T = TypeVar("T")
U = TypeVar("U")
Use = Literal["once", "fit", "always"]
"""How much a program runs: a few times, throughout one fit, or for much longer."""

CACHE_BYTES = 2**30
EXTRA_OPTIONS = "--xla_backend_extra_options"
SMALL_LOOPS = "xla_cpu_small_while_loop_byte_threshold=1000000000"

_worker = threading.local()


def configure() -> None:
    """Set JAX up for estimation, leaving alone whatever the user has chosen."""
    jax.config.update("jax_enable_x64", True)
    if "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:
        # Handing a short program to another thread costs as much as running it.
        jax.config.update("jax_cpu_enable_async_dispatch", False)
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


def find_models_in_clone(package_path: MutableSequence[str]) -> None:
    """In a clone, which hides an installed copy, `models` lies beside the package."""
    root = Path(__file__).parents[1]
    if (root / "pyproject.toml").is_file() and (root / "models" / "__init__.py").is_file():
        package_path.append(str(root))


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


def compiler_options(use: Use) -> dict[str, Any]:
    """Unoptimized code compiles three times as fast, and runs a fifth as fast."""
    if not on_cpu():
        return {}
    quick = use == "once" or (use == "fit" and os.environ.get("ADMBJAX_COMPILE") == "quick")
    options: dict[str, Any] = {"xla_backend_optimization_level": 0 if quick else 1}
    # A sum that is handed to a library splits the solver's loop into separate tasks.
    options["xla_cpu_experimental_ynn_fusion_type"] = "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"
    if jax.__version_info__ < (0, 11):
        options["xla_cpu_use_fusion_emitters"] = False
    return options


@contextmanager
def quick_compilation() -> Iterator[None]:
    """For a process that fits once, unless the user has set ADMBJAX_COMPILE."""
    chosen = "ADMBJAX_COMPILE" in os.environ
    os.environ.setdefault("ADMBJAX_COMPILE", "quick")
    try:
        yield
    finally:
        if not chosen:
            del os.environ["ADMBJAX_COMPILE"]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Tracing makes many objects that last, and the garbage collector would scan them in vain."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def choose_device(name: str) -> None:
    """Run on every device of a kind, such as "gpu", or on one, such as "gpu:1"."""
    kind, _, number = name.lower().partition(":")
    present = _devices_of(kind)
    if number and not (number.isdecimal() and int(number) < len(present)):
        raise ModelError(f"There is no device {name}; the last is {kind}:{len(present) - 1}.")
    jax.config.update("jax_default_device", present[int(number)] if number else present[0].platform)


def devices() -> list[Any]:
    """Where work may run: JAX's default device if one is set, else all of the default kind."""
    chosen = jax.default_device.value
    return _devices_of(chosen) if isinstance(chosen, str | None) else [chosen]


def _devices_of(kind: str | None) -> list[Any]:
    try:
        return list(jax.local_devices(backend=kind))
    except (RuntimeError, AssertionError) as error:
        asked = kind or jax.config.values["jax_platforms"]
        raise ModelError(
            f"JAX finds no {asked!r} device here. Use cpu; or, for an NVIDIA GPU, install "
            'admbjax with its cuda extra: pip install ".[cuda]".'
        ) from error


def on_cpu() -> bool:
    return bool(devices()[0].platform == "cpu")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    function: Callable[[T], U], items: Iterable[T], spread: bool = False
) -> Iterator[U]:
    """`map` on every core. XLA releases the interpreter lock while it compiles and runs.

    spread: True also deals the items out among the devices.
    """
    # A new thread does not inherit the default device.
    homes = [jax.default_device.value]
    homes = devices() if spread and len(devices()) > 1 else homes

    def task(item: T, home: Any) -> U:
        _worker.busy = True
        with jax.default_device(home):
            return function(item)

    pool = ThreadPoolExecutor(max(cores(), len(homes)))
    try:
        yield from pool.map(task, items, cycle(homes))
    finally:
        pool.shutdown(cancel_futures=True)


def cores_to_spare() -> bool:
    return cores() > 1 and not getattr(_worker, "busy", False)


def small_matrices(size: int) -> AbstractContextManager[Any]:
    """Keep BLAS on one thread, since its idle threads spin and starve XLA's."""
    return _blas().limit(limits=1, user_api="blas") if size < 1000 else nullcontext()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def progress_bar(total: int, title: str, shown: bool | None) -> Any:
    """A bar on standard error; with `shown=None`, only on a terminal or in a notebook."""
    from tqdm import tqdm

    shown = True if shown is None and "ipykernel" in sys.modules else shown
    return tqdm(total=total, desc=title, leave=False, disable=None if shown is None else not shown)
