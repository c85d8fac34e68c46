"""A fit, a posterior or a profile in the files that ADMB would write."""

import re
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from admbjax.admb import conventions
from admbjax.diagnostics.profiles import profile
from admbjax.errors import ModelError
from admbjax.estimate.result import Fit
from admbjax.files.admb import writers
from admbjax.files.admb.binary import InternalMatrix
from admbjax.files.admb.outputs import Cor, Par
from admbjax.files.admb.profiles import NORMAL, PROFILE, Curve, write_plt
from admbjax.files.text import StrPath
from admbjax.posterior.result import Posterior

COR_ROWS = 5000
"""A .cor file of this many rows takes 100 MB."""
LEVELS = (0.9, 0.95, 0.975)


def write(result: Fit | Posterior, stem: StrPath, *, hbf: bool = False) -> list[Path]:
    """Write ADMB's files, named after `stem` as in "out/catage", and return their paths.

    A fit gives .par, .bar and .rep. If it converged with a Hessian it also gives .std, .cor,
    admodel.hes and admodel.cov; otherwise old copies of those are removed. A posterior gives .psv.

    hbf: put the last two on the scale of ADMB's logistic bounds, and not of its sine bounds.
    """
    if isinstance(result, Posterior):
        return [write_draws(result, stem, random=False)]
    if not isinstance(result, Fit):
        raise ModelError(f"admb.write takes a Fit or a Posterior, not a {type(result).__name__}.")
    values = {name: result.estimates[name] for name in result._parameters}
    count = conventions.active(result).size
    par, bar, std, cor = (Path(f"{stem}.{suffix}") for suffix in ("par", "bar", "std", "cor"))
    uncertainty = [std, cor, par.with_name("admodel.hes"), par.with_name("admodel.cov")]
    # Scripts take a .std for a sign of success, so an earlier run's must not outlive its .par.
    for path in uncertainty:
        path.unlink(missing_ok=True)
    writers.write_par(par, Par(count, result.objective, result.max_gradient, values))
    writers.write_bar(bar, values)
    rep = write_report(result, stem)
    if count and result.converged and result.verdict.hessian != "skipped":
        _write_uncertainty(result, int(hbf), *uncertainty)
    return [par, bar, rep, *filter(Path.exists, uncertainty)]


def write_report(fit: Fit, stem: StrPath) -> Path:
    predictions = {k: x for k, x in fit.estimates.items() if k not in fit._parameters}
    totals = {k: x for k, x in objective_blocks(fit).items() if k not in predictions}
    writers.write_rep(path := Path(f"{stem}.rep"), predictions | totals)
    return path


def objective_blocks(fit: Fit) -> dict[str, float]:
    return {"objective": fit.objective} | {f"objective.{k}": x for k, x in fit.components.items()}


def write_draws(posterior: Posterior, stem: StrPath, random: bool) -> Path:
    """One chain after another. With `random`, each draw ends with the random effects."""
    columns = draw_columns(posterior.fit, random)
    draws = posterior.draws.flat[..., columns].reshape(-1, columns.size)
    writers.write_psv(path := Path(f"{stem}.psv"), draws)
    return path


def draw_columns(fit: Fit, random: bool) -> np.ndarray:
    active = conventions.active(fit)
    return np.concatenate([active, conventions.random_effects(fit)]) if random else active


def write_profile(fit: Fit, name: str, folder: Path) -> Path:
    """The density is exp(-objective) along the profile, and the limits are the likelihood's."""
    found = profile(fit, name, points=40)
    table = found.table().query("converged")
    values, height = table["value"].to_numpy(), np.exp(-table["change"].to_numpy())
    se = fit.se.flat[fit.estimates.layout.names(fit._axes).index(name)]
    curves = {PROFILE: _curve(values, height / np.trapezoid(height, values), found.interval)}
    if se > 0:
        normal = NormalDist(found.estimate, se)
        curves[NORMAL] = _curve(
            values,
            np.array([normal.pdf(x) for x in values]),
            lambda level: (normal.inv_cdf((1 - level) / 2), normal.inv_cdf((1 + level) / 2)),
        )
    path = folder / (re.sub(r"[^\w-]+", "_", name.removesuffix("]")) + ".plt")
    write_plt(path, name, curves)
    return path


def _curve(values: np.ndarray, density: np.ndarray, interval: Any) -> Curve:
    one_sided = {level: interval(2 * level - 1) for level in LEVELS}
    lows, highs = ({level: ends[side] for level, ends in one_sided.items()} for side in (0, 1))
    return Curve(values, density, {level: interval(level) for level in LEVELS}, lows, highs)


def _write_uncertainty(fit: Fit, hbf: int, std: Path, cor: Path, hes: Path, cov: Path) -> None:
    import pandas as pd

    active = conventions.active(fit)
    derived = [fit.estimates.positions((name,)) for name in conventions.sdreport(fit)]
    rows = np.concatenate([active, conventions.random_effects(fit), *derived])
    estimates, se = fit.estimates.flat[rows], conventions.standard_errors(fit)[rows]
    table = pd.DataFrame({"name": conventions.owners(fit, rows), "estimate": estimates, "se": se})
    writers.write_std(std, table)

    # A parameter on a bound has left the Hessian. A scale of 0 gives it no natural variance.
    kept = se[: active.size] > 0
    among, sd = np.ix_(kept, kept), se[: active.size][kept]
    scales = np.where(kept, conventions.scales(fit, hbf), 0.0)
    correlation = conventions.correlation(conventions.covariance(fit, active)[among])
    spread = np.outer(sd / scales[kept], sd / scales[kept])
    covariance, hessian = np.eye(active.size), np.eye(active.size)
    covariance[among], hessian[among] = correlation * spread, np.linalg.inv(correlation) / spread
    writers.write_matrix(hes, InternalMatrix(hessian, hbf, scales, estimates[: active.size]))
    writers.write_matrix(cov, InternalMatrix(covariance, hbf, scales))

    if rows.size <= COR_ROWS:
        log_determinant = -np.linalg.slogdet(correlation)[1] - 2 * np.log(sd).sum()
        whole = conventions.correlation(conventions.covariance(fit, rows))
        writers.write_cor(cor, Cor(log_determinant, table, whole))
