"""Compiling and running the TMB and ADMB templates."""

import hashlib
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

import admbjax as aj
from benchmarks.outside import Absent
from benchmarks.speed._twins import Twin
from benchmarks.speed.timing import timed

TEMPLATES = Path(__file__).parent / "templates"


class Run(NamedTuple):
    estimates: np.ndarray
    seconds: Sequence[float]


def compile_tmb(template: str, folder: Path) -> Path:
    """The library, without its suffix."""
    if not shutil.which("Rscript"):
        raise Absent("R is not installed")
    if subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode:
        raise Absent("R has no package TMB")
    shutil.copy(TEMPLATES / f"{template}.cpp", folder)
    call(["Rscript", TEMPLATES / "time.R", folder / template], folder)
    return folder / template


def compile_admb(template: str, folder: Path) -> Path:
    """The program."""
    if not (admb := shutil.which("admb")):
        raise Absent("admb is not on the PATH")
    shutil.copy(TEMPLATES / f"{template}.tpl", folder)
    call([admb, "-f", template], folder)
    return folder / template


def kept(compile_: Callable[[str, Path], Path], template: str) -> Path:
    """`compile_`, unless the user's cache folder has its result for this source."""
    source = TEMPLATES / f"{template}.{'tpl' if compile_ is compile_admb else 'cpp'}"
    key = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    folder = platformdirs.user_cache_path("admbjax-benchmarks", ensure_exists=True) / key
    if not (folder / "compiled").exists():
        folder.mkdir(exist_ok=True)
        compile_(template, folder)
        (folder / "compiled").touch()
    return folder / template


def run_tmb(
    library: Path, twin: Twin, task: str, repeats: int, replicates: Sequence[Any] = ()
) -> Run:
    """task: "fit", with standard errors; "gradient"; or "refit", to each of `replicates`."""
    parameters = twin.model.parameters.items()
    bounds = [twin.flat({name: p.bounds[side] for name, p in parameters}) for side in (0, 1)]
    lower, upper = bounds if twin.bounded else (-np.inf, np.inf)
    case = {"data": twin.data(twin.model.data), "parameters": twin.starts}
    case |= {"lower": lower, "upper": upper}
    case["replicates"] = {f"r{i}": twin.data(each) for i, each in enumerate(replicates)}
    with scratch() as folder:
        (folder / "case.R").write_text("".join(f"{k} <- {in_r(x)}\n" for k, x in case.items()))
        output = call(["Rscript", TEMPLATES / "time.R", library, "case.R", task, repeats], folder)
    estimates, seconds = (np.array(line.split(), float) for line in output.splitlines()[-2:])
    return Run(estimates, seconds.tolist())


def run_admb(program: Path, twin: Twin, folder: Path, *flags: Any) -> Run:
    """One run in `folder`. Its time is the whole process's, as ADMB has no other way to fit."""
    for suffix, values in (("dat", twin.data(twin.model.data)), ("pin", twin.starts)):
        lines = (" ".join(map(repr, np.ravel(x).tolist())) for x in values.values())
        (folder / f"{twin.template}.{suffix}").write_text("\n".join(lines) + "\n")
    local = shutil.copy(shutil.which(program) or program, folder)
    seconds, _ = timed(lambda: call([local, "-nox", "-iprint", 0, *flags], folder))
    par = aj.admb.read_par(folder / f"{twin.template}.par")
    return Run(np.concatenate([np.ravel(x) for x in par.values.values()]), [seconds])


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def call(command: Sequence[Any], folder: Path) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{done.stdout[-1000:]}{done.stderr[-2000:]}")
    return done.stdout


def in_r(value: Any) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {in_r(x)}' for name, x in value.items())})"
    if isinstance(value, str):
        return f'"{value}"'
    numbers = ", ".join(map(repr, np.ravel(value, "F").tolist())).replace("inf", "Inf")
    vector = f"as.numeric(c({numbers}))"
    return f"matrix({vector}, {len(value)})" if np.ndim(value) == 2 else vector
