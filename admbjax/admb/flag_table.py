"""What becomes of each of ADMB's command-line flags."""

from collections.abc import Mapping
from typing import NamedTuple


class Flag(NamedTuple):
    """value: the kind that follows it, in `flags.KINDS`. default: where that may be left out."""

    value: str = ""
    default: int | None = None
    needs: str = ""


ACTED_ON: Mapping[str, Flag] = {
    "-ind": Flag("file"),
    "-ainp": Flag("file"),
    "-binp": Flag("file"),
    "-phase": Flag("count"),
    "-maxph": Flag("count"),
    "-maxfn": Flag("wholes"),
    "-crit": Flag("numbers"),
    "-nohess": Flag(),
    "-est": Flag(),
    "-noest": Flag(),
    "-nox": Flag(),
    "-iprint": Flag("whole"),
    "-hess_step": Flag("count", default=5),
    "-hess_step_tol": Flag("number", needs="-hess_step"),
    "-hbf": Flag("whole", default=1),
    "-lprof": Flag(),
    "-mceval": Flag(),
    "-mcmc": Flag("count"),
    "-mcmc2": Flag("count"),
    "-mcsave": Flag("count", needs="-mcmc"),
    "-mcseed": Flag("whole", needs="-mcmc"),
    "-nuts": Flag(needs="-mcmc"),
    "-warmup": Flag("whole", needs="-mcmc"),
    "-chain": Flag("count", needs="-mcmc"),
    "-adapt_delta": Flag("number", needs="-mcmc"),
    "-max_treedepth": Flag("count", needs="-mcmc"),
    "-adapt_mass": Flag(needs="-mcmc"),
    "-adapt_mass_dense": Flag(needs="-mcmc"),
    "-mcdiag": Flag(needs="-mcmc"),
}

CONFLICTS = (
    ("-ainp", "-binp"),
    ("-mcmc", "-mcmc2"),
    *((flag, "-lprof") for flag in ("-nohess", "-est")),
    *(("-noest", flag) for flag in ("-lprof", "-hess_step", "-maxfn", "-crit", "-est", "-phase")),
)


def _each(groups: Mapping[str, str]) -> dict[str, str]:
    return {flag: text for flags, text in groups.items() for flag in flags.split()}


HARMLESS = _each(
    {
        "-ams -cbs -gbs -mno -mdl -mip -ndi -ndb -ndv -bw -fsize -hsize -no_pad": (
            "memory needs no settings"
        ),
        "-lmn -lmn2 -rs -noatlas -nochol": "the solver restarts and limits its memory by itself",
        "-ilmn -imaxfn -icrit -iiprint -nr -nrcrit -ddnr -noinit": (
            "random effects are always taken to their mode, by Newton steps"
        ),
        "-shess": "sparsity is found automatically",
        "-eigvec -ieigvec": "a failed fit names its flat directions",
        "-display -time -nrdbg -verbose_adapt_mass -verbose_find_epsilon -refresh": (
            "the printout has one form, to which -iprint adds progress"
        ),
        "-nosdmcmc": "there are no histograms to turn off",
        "-rwm -hybrid -hmc -hyeps -hynstep -mcmult -mcscale -mcnoscale -mcrb -mcu -mcprobe "
        "-mcgrope -adapt_init_buffer -adapt_term_buffer -adapt_window": (
            "draws come from NUTS, which tunes itself"
        ),
    }
)
"""Flags that change how ADMB works but not its answer, and why they do nothing here."""

REFUSED = _each(
    {
        "-dd -chkder": "derivatives are exact; jax.test_util.check_grads tests any of your own",
        "-gh -is -isb -isf -iso -isdiag -anti -sob": (
            "random effects are integrated by the Laplace approximation; -mcmc samples them exactly"
        ),
        "-simplex -neldmead": "leave it out, or use --diagnose to search from other starts",
        "-sdonly": "use -binp NAME.bar -maxfn 0",
        "-sim": "use fit.simulate(seed), or pass an option to your model with --set",
        "-mcr": "run another chain with -chain N, and another --out",
        "-mcpin -mcec -mcscov": "chains start near the fit, shaped by its Hessian; use -ainp",
        "-duration": "limit the draws with -mcmc N",
        "-prsave -nutsdiagnostic": "use aj.profile or aj.sample, whose results keep more",
        "-wd": "use --out DIR",
        "-master -slave -slavedir -pvmtime -scon": "leave it out; every core is used as it is",
        "-mm": "there is no minimax; write the objective that you want as a component",
        "-sp -spexit -spmin -dll -gaussdll -gui -exec": "call aj.fit from Python",
        "-debug -dbg -gdb -td32 -fntrap": "model.evaluate() runs the model where a debugger works",
        "-version -v -info": "use admbjax --version",
        "-help": "use --help",
    }
)
"""Flags that would change the answer or the output, and the nearest equivalent."""
