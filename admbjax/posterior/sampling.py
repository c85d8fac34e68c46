"""`sample`: from a fit to its posterior."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np

from admbjax.errors import ConvergenceWarning, ModelError, suggest
from admbjax.estimate.result import Fit, require_fit
from admbjax.posterior.nuts import SETTINGS, Chains, start_chains
from admbjax.posterior.result import Posterior, posterior_from
from admbjax.posterior.unbounded import whitening
from admbjax.runtime import progress_bar, small_matrices

SHORT_WARMUP = 150
FULL_WARMUP = 1000
DEFAULTS = {"draws": 1000, "chains": 4, "seed": 0, "warmup": None, "whiten": True}


def sample(
    fit: Fit,
    draws: int | None = None,
    chains: int | None = None,
    seed: int | None = None,
    *,
    warmup: int | None = None,
    whiten: bool | None = None,
    progress: bool | None = None,
    **nuts: Any,
) -> Posterior:
    """Draw from the posterior by NUTS. The same seed gives the same draws.

    Priors are flat within bounds, apart from the model's own, and random effects are drawn
    with the other parameters from the joint density. What is not given comes from
    the model's `sampler`, and then from these defaults:

    draws: 1,000 in each of 4 chains, with seed 0.
    warmup: 150 where the Hessian proves a good guide, else 1,000 that adapt the mass matrix.
    whiten: True. False ignores the Hessian's correlations.
    progress: a bar where standard error is a terminal.
    nuts: settings of `numpyro.infer.NUTS`, such as target_accept_prob and dense_mass.
    """
    require_fit(fit, "sample")
    given = {"draws": draws, "chains": chains, "seed": seed, "warmup": warmup, "whiten": whiten}
    given = {name: value for name, value in given.items() if value is not None}
    settings = _checked({**DEFAULTS, **fit.model.sampler, **given, **nuts})
    if not fit._search.objective.free.size:
        raise ModelError("Every parameter is fixed, so there is nothing to sample.")
    with small_matrices(fit.n_parameters), np.errstate(all="ignore"):
        warm, method = _warm_up(fit, settings, progress)
        with progress_bar(settings["chains"] * settings["draws"], "draws", progress) as bar:
            records = warm.run(settings["draws"], bar.update)
        posterior = posterior_from(fit, records, settings["seed"], method)
    if posterior.problems:
        message = "\n".join(("The posterior is not reliable.", *posterior.problems))
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return posterior


def _warm_up(fit: Fit, settings: dict[str, Any], progress: bool | None) -> tuple[Chains, str]:
    """Warmed chains, and how they were warmed in words."""
    transform, whitened = whitening(fit._search, settings["whiten"])
    nuts = {name: value for name, value in settings.items() if name in SETTINGS}
    seeds = np.random.SeedSequence(settings["seed"]).spawn(settings["chains"])

    def attempt(adapt: bool) -> tuple[Chains, dict[str, np.ndarray], str]:
        length = settings["warmup"]
        length = (FULL_WARMUP if adapt else SHORT_WARMUP) if length is None else length
        with progress_bar(len(seeds) * length, "warm-up", progress) as bar:
            chosen = {**nuts, "adapt_mass_matrix": adapt}
            chains = start_chains(fit._search.objective, transform, length, chosen, seeds)
            records = chains.run(length, bar.update)
        ways = ["whitened by the Hessian"] * whitened + ["mass matrix adapted"] * adapt
        return chains, records, ", ".join([f"{length} warm-up", *ways])

    adapt = nuts.get("adapt_mass_matrix", True if nuts.get("dense_mass") or not whitened else None)
    chains, records, method = attempt(bool(adapt))
    if adapt is None and _misleading(records):
        chains, _, method = attempt(True)
    return chains, method


def _misleading(warmup: dict[str, np.ndarray]) -> bool:
    """Whether the warm-up shows that the whitened posterior is far from a standard normal."""
    z = warmup["z"][:, warmup["z"].shape[1] // 3 :]
    if z.shape[0] * z.shape[1] < 50:
        return False
    spread = z.std(axis=(0, 1))
    # On a standard normal the step settles above dimension^(-1/4).
    short_steps = warmup["step_size"][:, -1].min() < 0.25 * z.shape[-1] ** -0.25
    return bool(short_steps or spread.max() > 2.5 or spread.min() < 0.4)


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    known = [*DEFAULTS, *SETTINGS]
    for name in settings:
        if name not in known:
            raise ModelError(f"The sampler has no setting {name!r}. {suggest(name, known)}")
    for name, least in (("draws", 1), ("chains", 1), ("seed", 0), ("warmup", 0)):
        value = settings[name]
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise ModelError(f"{name} is {value!r}; give a whole number of at least {least}.")
    if not 0 < settings.get("target_accept_prob", 0.8) < 1:
        raise ModelError("target_accept_prob must be between 0 and 1.")
    if not isinstance(settings.get("dense_mass", False), bool):
        raise ModelError("dense_mass must be True or False: the parameters are one vector here.")
    return settings
