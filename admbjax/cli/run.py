"""`admbjax run`: fit a model, print it, and write its files."""

import argparse
from pathlib import Path
from typing import Any

from admbjax.admb import output, running
from admbjax.admb.flag_table import ACTED_ON
from admbjax.admb.flags import Flags, iterations, only_draws
from admbjax.cli.common import FAILURE, SUCCESS, add_model_arguments, doing, say, show, tell
from admbjax.errors import ModelError
from admbjax.estimate.result import Fit
from admbjax.files.writing import write_table
from admbjax.loading import built_in_models, load_model, parse_options
from admbjax.posterior.result import Posterior
from admbjax.posterior.sampling import sample
from admbjax.saved import save
from admbjax.saved.starts import evaluated


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="fit a model",
        description="Fit a model and print the result.",
        epilog=f"ADMB's flags, each of which implies --admb: {' '.join(ACTED_ON)}. "
        "Exit status: 0 converged, 1 not converged, 2 bad input.",
        allow_abbrev=False,
    )
    parser.set_defaults(command=run)
    add_model_arguments(parser, without_data="a built-in's example")
    add = parser.add_argument
    add("--out", metavar="DIR", type=Path, help="write estimates.csv, report.html and fit.nc here")
    add("--diagnose", action="store_true", help="add the diagnostics that apply to the model")
    add("--sample", action="store_true", help="add the posterior and DIC")
    add("--draws", metavar="N", type=int, help="draws in each chain (the model's own, or 1000)")
    add("--chains", metavar="N", type=int, help="chains (4)")
    add("--seed", metavar="N", type=int, help="for the sampler and the diagnostics (0)")
    add("--admb", action="store_true", help="also write ADMB's .par, .std, .cor, .rep and others")


def run(arguments: argparse.Namespace) -> int:
    flags, out, name = arguments.flags, arguments.out, Path(arguments.model).stem
    sampler = _sampler(arguments)
    stem = (out or Path()) / name if flags or arguments.admb else None
    model = load_model(arguments.model, _data(arguments, stem), parse_options(arguments.set))
    if stem:
        model = running.prepared(model, flags, name, tell)
    if out:
        out.mkdir(parents=True, exist_ok=True)  # fail before the work, not after
    if stem and only_draws(flags):
        _evaluate_draws(evaluated(model), stem)
        return SUCCESS

    doing(f"Compiling and fitting {name}")
    fit, estimated = running.fitted(model, flags, tell, show), "-noest" not in flags
    say(fit if estimated else _evaluation(fit))
    if model.about.text:
        say(f"\n{model.about.text}")
    if out and estimated:
        write_table(fit.table(), out / "estimates.csv")
        save(fit, out / "fit.nc")
    if stem:
        _write_admb(fit, flags, stem)
    diagnostics = _diagnose(fit, arguments.seed or 0) if arguments.diagnose else None
    posterior = None if sampler is None else _sample(fit, sampler, out)
    if stem and posterior:
        output.write_draws(posterior, stem, random="-mcmc2" in flags or "-mceval" in flags)
    if stem and "-mceval" in flags:
        _evaluate_draws(fit, stem)
    if out and estimated:
        from admbjax.report.page import write_report

        doing(f"Writing {(path := out / 'report.html')}")
        write_report(fit, path, posterior=posterior, diagnostics=diagnostics, title=name)
    return SUCCESS if fit.converged or not estimated else FAILURE


def _sampler(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """The sampler's settings, or None if no draws were asked for."""
    flags, given = arguments.flags, vars(arguments)
    settings = {k: given[k] for k in ("draws", "chains", "seed") if given[k] is not None}
    if arguments.sample and iterations(flags):
        raise ModelError("--sample and -mcmc both draw from the posterior; leave one out.")
    for option in ("sample", "diagnose"):
        if given[option] and only_draws(flags):
            raise ModelError(f"--{option} needs a fit, and -mceval makes none.")
    if arguments.diagnose and "-noest" in flags:
        raise ModelError("--diagnose needs a fit, and -noest makes none.")
    for name, value in settings.items():
        if not arguments.sample and not (name == "seed" and arguments.diagnose):
            raise ModelError(f"--{name} is a setting of the sampler; add --sample.")
        if value < (least := int(name != "seed")):
            raise ModelError(f"--{name} is {value}; give a whole number of at least {least}.")
    if iterations(flags):
        return running.sampler_settings(flags)
    return settings if arguments.sample else None


def _data(arguments: argparse.Namespace, stem: Path | None) -> Path | None:
    """DATA, or -ind's file; or, as in ADMB, NAME.dat."""
    given = {arguments.data, arguments.flags.get("-ind")} - {None}
    if len(given) > 1:
        raise ModelError("DATA and -ind name different files; leave one out.")
    if given or stem is None or arguments.model in built_in_models():
        return next(iter(given), None)
    return default if (default := Path(f"{stem.name}.dat")).is_file() else None


def _evaluation(fit: Fit) -> str:
    parts = " + ".join(f"{name} {value:.4f}" for name, value in fit.components.items())
    return f"NOT ESTIMATED  at the starts, the objective is {fit.objective:.4f} = {parts}"


def _write_admb(fit: Fit, flags: Flags, stem: Path) -> None:
    if "-noest" in flags:
        output.write_report(fit, stem)
        return
    suffixes = {path.suffix for path in output.write(fit, stem, hbf="-hbf" in flags)}
    if ".std" in suffixes and ".cor" not in suffixes:
        tell(f"there is no .cor file: it would have more than {output.COR_ROWS} rows.")
    if "-lprof" in flags:
        if not fit.converged:
            tell("-lprof has no effect: the fit did not converge.")
        elif not (names := running.profiled(fit)):
            tell("-lprof has no effect: name what to profile in aj.About(profile=...).")
        else:
            for name in names:
                doing(f"Profiling {name}")
                tell(f"the profile of {name} is in {output.write_profile(fit, name, stem.parent)}.")


def _diagnose(fit: Fit, seed: int) -> Any:
    from admbjax.diagnostics import diagnose

    doing("Running the diagnostics")
    diagnostics = diagnose(fit, seed=seed)
    say(f"\n{diagnostics}")
    return diagnostics


def _sample(fit: Fit, settings: dict[str, Any], out: Path | None) -> Posterior:
    doing("Sampling")
    posterior = sample(fit, **settings)
    say(f"\n{posterior}")
    if out:
        write_table(posterior.table(), out / "posterior.csv")
        save(posterior, out / "posterior.nc")
    return posterior


def _evaluate_draws(fit: Fit, stem: Path) -> None:
    source, target = Path(f"{stem}.psv"), stem.with_name("mceval.csv")
    if not source.exists() and Path(source.name).exists():
        source = Path(source.name)
    write_table(table := running.at_draws(fit, source), target)
    say(f"EVALUATED      {len(table)} draws from {source}, into {target}")
