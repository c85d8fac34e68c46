"""Independent seeded runs, with progress, checkpoints and resuming."""

import sys
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from admbjax.diagnostics.common import require_count
from admbjax.errors import ModelError
from admbjax.files.writing import atomic_write
from admbjax.runs.cluster import finished
from admbjax.runs.digest import digest
from admbjax.runtime import progress_bar

Run = Callable[[np.random.SeedSequence], Mapping[str, Any]]
Arrays = dict[str, np.ndarray]
QUIET = 10.0
"""The seconds between lines of progress, where they go to a file."""


def repeat(
    function: Run,
    runs: int,
    *,
    seed: int = 0,
    client: Any = None,
    folder: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Arrays:
    """The arrays that `function(seed sequence)` returns by name, with the run as a first axis.

    Run i has the same seed sequence however many runs there are, and wherever it is made.

    client: a Dask client or a scheduler's address; by default this machine's cores do the work.
    folder: keeps each run as it finishes, and gives back those of the same function and seed.
    progress: by default shown where standard error is a terminal.
    """
    require_count("runs", runs, 1)
    require_count("seed", seed, 0)
    kept = None if folder is None else Path(folder) / f"{digest(function)}-{seed}"
    done = {} if kept is None else {i: x for i in range(runs) if (x := _load(kept / f"{i}.npz"))}
    left = {i: np.random.SeedSequence(seed, spawn_key=(i,)) for i in range(runs) if i not in done}
    results = finished(partial(_checked, function), left, client)
    with _progress(len(done), runs, progress) as advance, closing(results):  # type: ignore[type-var]
        for i, done[i] in results:
            if kept is not None:
                _save(kept / f"{i}.npz", done[i])
            advance()
    shapes = [{name: x.shape for name, x in done[i].items()} for i in range(runs)]
    for i in (i for i in range(runs) if shapes[i] != shapes[0]):
        raise ModelError(f"Run {i} gave {shapes[i]}, but run 0 gave {shapes[0]}; make them alike.")
    return {name: np.stack([done[i][name] for i in range(runs)]) for name in shapes[0]}


def _checked(function: Run, seed: np.random.SeedSequence) -> Arrays:
    # A copy, since spawning changes a sequence, and a cluster may make a run twice.
    result = function(np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key))
    if not isinstance(result, Mapping) or not result:
        raise ModelError(f"A run gave {result!r:.60}; it must give arrays by name.")
    arrays = {str(name): np.asarray(x) for name, x in result.items()}
    for name in (name for name, x in arrays.items() if x.dtype.kind not in "biuf"):
        raise ModelError(f"A run's {name!r} is not an array of numbers.")
    return arrays


def _save(path: Path, arrays: Arrays) -> None:
    with atomic_write(path) as draft:
        np.savez(draft, np.array(list(arrays)), *arrays.values())


def _load(path: Path) -> Arrays | None:
    """None if the run is absent or damaged, so that it is made again."""
    try:
        with path.open("rb") as stream, np.load(stream) as saved:
            return {str(name): saved[f"arr_{i}"] for i, name in enumerate(saved["arr_0"], 1)}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


@contextmanager
def _progress(done: int, total: int, shown: bool | None) -> Iterator[Callable[[], Any]]:
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if done and (shown or (shown is None and terminal)):
        print(f"Resuming: {done} of {total} runs are finished.", file=sys.stderr, flush=True)
    if terminal or not shown:
        with progress_bar(total - done, "runs", shown) as bar:
            yield bar.update
        return
    began, said = time.monotonic(), -QUIET

    def advance() -> None:
        nonlocal done, said
        done, now = done + 1, time.monotonic() - began
        if now - said >= QUIET or done == total:
            print(f"{done} of {total} runs, {now:.0f} s", file=sys.stderr, flush=True)
            said = now

    yield advance
