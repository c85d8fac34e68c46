"""`admbjax evaluate`: compare procedures by simulation, and write the results."""

import argparse
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from admbjax.cli.common import SUCCESS, say, show
from admbjax.diagnostics.common import require_count
from admbjax.errors import DataError, ModelError, suggest
from admbjax.loading import parse_options
from admbjax.model.values import user_line
from admbjax.runs.cluster import connected
from admbjax.runs.studies import Study, evaluate

GROUP = "admbjax.studies"


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "evaluate",
        help="compare management procedures by simulation",
        description="Run a study. After an interruption, the same command resumes it.",
        epilog="Exit status: 0 finished, 2 bad input.",
        allow_abbrev=False,
    )
    parser.set_defaults(command=run)
    add, names = parser.add_argument, ", ".join(sorted(entry_points(group=GROUP).names))
    add("study", metavar="NAME", help=f"{names}; or a Python file that defines study(path)")
    add("data", metavar="DATA", nargs="?", type=Path, help="without it, a built-in's example")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="an option of the study")
    add("--runs", metavar="N", type=int, help="by default the study's own, such as 250")
    add("--years", metavar="N", type=int, help="by default the study's own, such as 50")
    add("--seed", metavar="N", type=int, default=0, help="of the runs (0)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of this machine's cores")
    add("--out", metavar="DIR", type=Path, required=True, help="for the tables and the report")


def run(arguments: argparse.Namespace) -> int:
    # Whatever can be refused is refused before the study's own fits.
    for name, least in {"runs": 1, "years": 1, "seed": 0}.items():
        if (value := getattr(arguments, name)) is not None:
            require_count(f"--{name}", value, least)
    if arguments.data is not None and not arguments.data.exists():
        raise DataError(f"There is no file or folder {arguments.data}.")
    options, out = parse_options(arguments.set), arguments.out
    with connected(arguments.scheduler) as client:
        make = _maker(arguments.study)
        out.mkdir(parents=True, exist_ok=True)
        show("Setting up the study; the first time, its models compile.")
        study = _made(arguments.study, make, arguments.data, options)
        design = partial(evaluate, study, arguments.runs, arguments.years, seed=arguments.seed)
        say(_guarded(arguments.study, partial(design, client=client, out=out, progress=True)))
    show(f"The tables and report.html are in {out}.")
    return SUCCESS


def _maker(name: str) -> Callable[..., Any]:
    if name in (built_in := entry_points(group=GROUP)).names:
        return built_in[name].load()
    if not Path(name).is_file():
        hint = suggest(name, sorted(built_in.names))
        raise ModelError(f"{name!r} is neither a built-in study nor a file. {hint}")
    spec = importlib.util.spec_from_file_location(f"admbjax_user_{Path(name).stem}", name)
    if spec is None or spec.loader is None:
        raise ModelError(f"{name} is not a Python file. The study comes first, then the data.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(Path(name).resolve().parent))  # as when Python runs the file itself
    _guarded(name, partial(spec.loader.exec_module, module))
    if not callable(make := getattr(module, "study", None)):
        raise ModelError(f"{name} must define study(path), which returns an aj.runs.Study.")
    return make


def _made(name: str, make: Any, data: Path | None, options: Mapping[str, Any]) -> Study:
    try:
        inspect.signature(make).bind(data, **options)
    except TypeError as error:
        raise ModelError(f"study(path, ...) of {name} does not fit this call: {error}.") from None
    study = _guarded(name, lambda: make(data, **options))
    if not isinstance(study, Study):
        raise ModelError(f"{name} gave a {type(study).__name__}, not an aj.runs.Study.")
    return study


def _guarded(name: str, call: Callable[[], Any]) -> Any:
    try:
        return call()
    except (ModelError, DataError, OSError):
        raise
    except Exception as error:
        message = f"{name} failed with {type(error).__name__}: {error}."
        raise ModelError(message + user_line(error)) from error
