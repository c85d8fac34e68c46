"""The `admbjax` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from admbjax.errors import ConvergenceWarning, DataError, ModelError
from admbjax.estimate.fitting import fit
from admbjax.files.writing import write_table
from admbjax.loading import built_in_models, load_model, parse_options
from admbjax.posterior.sampling import sample

CONVERGED, NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the printout opens with it
            return arguments.command(arguments)
    except (ModelError, DataError, OSError) as error:
        print(f"admbjax: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _run(arguments: argparse.Namespace) -> int:
    sampler = {name: getattr(arguments, name) for name in ("draws", "chains", "seed")}
    for name, value in sampler.items():
        if value is not None and not arguments.sample:
            raise ModelError(f"--{name} is a setting of the sampler; add --sample.")
    model = load_model(arguments.model, arguments.data, parse_options(arguments.set))
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)  # fail before the work, not after
    result = fit(model)
    if arguments.out:
        write_table(result.table(), arguments.out / "estimates.csv")
    print(result, flush=True)
    if arguments.sample:
        posterior = sample(result, **sampler)
        if arguments.out:
            write_table(posterior.table(), arguments.out / "posterior.csv")
        print(f"\n{posterior}")
    return CONVERGED if result.converged else NOT_CONVERGED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="admbjax", description="Fit statistical models on JAX.")
    parser.add_argument("--version", action="version", version=f"admbjax {version('admbjax')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser(
        "run",
        help="fit a model",
        description="Fit a model and print the result.",
        epilog="Exit status: 0 converged, 1 not converged, 2 bad input.",
        allow_abbrev=False,
    )
    run.set_defaults(command=_run)
    names = ", ".join(sorted(built_in_models()))
    add = run.add_argument
    add("model", metavar="MODEL", help=f"{names}; or a Python file that defines build(path)")
    add("data", metavar="DATA", nargs="?", type=Path, help="without it, a built-in's example")
    add("--out", metavar="DIR", type=Path, help="write estimates.csv and posterior.csv here")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="an option of the model")
    add("--sample", action="store_true", help="add the posterior and DIC")
    add("--draws", metavar="N", type=int, help="draws in each chain (1000)")
    add("--chains", metavar="N", type=int, help="chains (4)")
    add("--seed", metavar="N", type=int, help="the sampler's seed (0)")
    return parser
