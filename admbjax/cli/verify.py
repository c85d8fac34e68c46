"""`admbjax verify`: compare a ported model with a run of ADMB."""

import argparse
from pathlib import Path
from typing import Any

from admbjax.admb.reference import beside, find_par
from admbjax.admb.verification import verify
from admbjax.cli.common import FAILURE, SUCCESS, add_model_arguments, doing, say
from admbjax.loading import built_in_models, load_model, parse_options


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "verify",
        help="compare a model with ADMB's results",
        description="Evaluate a model at ADMB's estimates, fit it, and compare the results.",
        epilog="Exit status: 0 agrees, 1 differs, 2 bad input.",
        allow_abbrev=False,
    )
    parser.set_defaults(command=run)
    add_model_arguments(parser, without_data="the .dat file of ADMB's run")
    add = parser.add_argument
    add("--against", metavar="DIR", type=Path, required=True, help="where ADMB ran, or its .par")
    add("--tolerance", metavar="X", type=float, default=1.0, help="multiplies every limit (1)")


def run(arguments: argparse.Namespace) -> int:
    par, data = find_par(arguments.against, Path(arguments.model).stem), arguments.data
    if data is None and arguments.model not in built_in_models():
        data = beside(par, ".dat")
    model = load_model(arguments.model, data, parse_options(arguments.set))
    doing(f"Compiling, fitting and comparing with {par}")
    say(result := verify(model, par, tolerance=arguments.tolerance))
    return SUCCESS if result.agrees else FAILURE
