"""Refits to data simulated from the fit: the parametric bootstrap, and the self-test."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.errors import ModelError
from admbjax.estimate.refits import Refits
from admbjax.estimate.result import Fit
from admbjax.fitted import final_weight
from admbjax.model.components.compositions import Multinomial
from admbjax.plots.canvas import COLOURS, axis_title, canvas, literal
from admbjax.plots.estimates import positions_along

if TYPE_CHECKING:
    import pandas as pd

LEVEL, Z = 0.95, 1.959963984540054
PANELS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(common.Diagnostic):
    """`refits` has every replicate; those that failed are left out of the summaries."""

    refits: Refits
    _fit: Fit
    _names: tuple[str, ...]

    def table(self) -> "pd.DataFrame":
        """The fit's estimates, and the replicates' mean, SD and 2.5 and 97.5 percentiles."""
        values = self._good(self.refits.estimates)
        low, high = _quietly(np.nanquantile, values, [0.025, 0.975], axis=0)
        mean, sd = _quietly(np.nanmean, values, axis=0), _quietly(np.nanstd, values, 0, ddof=1)
        return (
            self._fit.table(*self._names).iloc[:, :4].assign(mean=mean, sd=sd, low=low, high=high)
        )

    @property
    def checks(self) -> tuple[common.Check, ...]:
        model = self._fit.model
        ignored = [
            common.Check(f"{name}: a weight that simulation ignores", weight, "1", False)
            for name, component in model.likelihood.items()
            if (weight := final_weight(model, name)) not in (0, 1)
            and not isinstance(component, Multinomial)
        ]
        return common.failures("simulated data sets", self.refits.converged, 0.05), *ignored

    def plot(self) -> Any:
        fit, names = self._fit, self._names[:PANELS]
        figure, panels = canvas(len(names), 2, height=2.3)
        for name, axes in zip(names, panels, strict=True):
            values, truth = self.refits.estimates[name][self.refits.converged], fit.estimates[name]
            title = axis_title(name, fit.model.about.units)
            if np.ndim(truth) == 0:
                axes.hist(values[np.isfinite(values)], bins=20, alpha=0.6)
                axes.axvline(truth, color=COLOURS[1])
                axes.set(xlabel=title, ylabel="replicates")
                continue
            x = positions_along(axes, np.shape(truth), fit._axes.get(name))
            flat = (
                values.reshape(len(values), x.size) if len(values) else np.full((1, x.size), np.nan)
            )
            low, median, high = np.quantile(flat, [0.025, 0.5, 0.975], axis=0)
            axes.fill_between(x, low, high, alpha=0.25, lw=0)
            axes.plot(x, median, color=COLOURS[0])
            axes.plot(x, np.ravel(truth), color=COLOURS[1], ls="--")
            axes.set_ylabel(title)
        caption = f"{self.refits.converged.sum()} refits to simulated data (blue); the fit (orange)"
        figure.suptitle(literal(caption), fontsize="medium")
        return figure

    def _good(self, named: Any) -> np.ndarray:
        values = named.flat[self.refits.converged][:, self._fit.estimates.positions(self._names)]
        return values if len(values) else np.full((1, values.shape[1]), np.nan)


@dataclass(frozen=True, eq=False, repr=False)
class SelfTest(Bootstrap):
    def table(self) -> "pd.DataFrame":
        """For each element: the `truth`; the median error relative to it, and in standard errors;
        and the share of 95% intervals that cover it."""
        table = self._fit.table(*self._names)
        truth, se = table["estimate"].to_numpy(), table["se"].to_numpy()
        error, own_se = self._good(self.refits.estimates) - truth, self._good(self.refits.se)
        bias = _quietly(np.nanmedian, error, axis=0)
        covered = np.where(own_se > 0, np.abs(error) <= Z * own_se, np.nan)
        return table[["name", "label"]].assign(
            truth=truth,
            relative_bias=bias / np.where(truth != 0, np.abs(truth), np.nan),
            bias_in_se=bias / np.where(se > 0, se, np.nan),
            coverage=_quietly(np.nanmean, covered, axis=0),
        )

    @property
    def checks(self) -> tuple[common.Check, ...]:
        count, checks = max(int(self.refits.converged.sum()), 1), list(super().checks)
        least = LEVEL - 3 * np.sqrt(LEVEL * (1 - LEVEL) / count)
        most = 0.25 + 3 * 1.25 / np.sqrt(count)  # a median's error is 1.25 times a mean's
        for name, rows in self.table().dropna(subset="coverage").groupby("name", sort=False):
            coverage, bias = rows["coverage"].mean(), rows["bias_in_se"].abs().mean()
            title = f"self-test of {name}"
            checks += [
                common.Check(
                    f"{title}: coverage", coverage, f"above {least:.2f}", coverage > least
                ),
                common.Check(f"{title}: bias in SE", bias, f"under {most:.2f}", not bias >= most),
            ]
        return tuple(checks)


def bootstrap(
    fit: Fit,
    replicates: int = 200,
    *,
    names: Iterable[str] | None = None,
    seed: int = 0,
    client: Any = None,
    progress: bool | None = None,
) -> Bootstrap:
    """The sampling distribution of the estimates, from refits to data simulated from the fit.

    client: a Dask client or a scheduler's address; by default this machine's cores do the work.
    """
    common.require_converged(fit, "bootstrap")
    chosen, data = _simulated(fit, names, replicates, seed)
    return Bootstrap(_refits(fit, data, False, client, progress), fit, chosen)


def self_test(
    fit: Fit,
    replicates: int = 100,
    *,
    names: Iterable[str] | None = None,
    seed: int = 0,
    client: Any = None,
    progress: bool | None = None,
) -> SelfTest:
    """Take the fit as the truth: are refits to its own data unbiased, and do intervals cover?"""
    common.require_converged(fit, "self_test")
    chosen, data = _simulated(fit, names, replicates, seed)
    return SelfTest(_refits(fit, data, True, client, progress), fit, chosen)


def _refits(fit: Fit, data: list[Any], se: bool, client: Any, progress: bool | None) -> Refits:
    if client is None:
        return fit.refit_many(data, se=se, progress=progress)
    from admbjax.runs.refitting import refit_on

    return refit_on(client, fit, data, se, progress)


def _simulated(
    fit: Fit, names: Iterable[str] | None, replicates: int, seed: int
) -> tuple[tuple[str, ...], list[dict[str, Any]]]:
    """The quantities to follow, and the data sets.

    Random effects are drawn afresh, or their variances would come out low; but not if a quantity
    that may depend on them is named, since its true value would then differ in each data set.
    """
    common.require_count("replicates", replicates, 2)
    fixed, seeds = common.fixed_effects(fit), common.seeds(seed, replicates)
    random = any(each.random for each in fit.model.parameters.values())
    chosen = common.followed(fit, names or (fixed if random else None))
    effects = random and set(chosen) <= set(fixed)
    try:
        return chosen, [fit.simulate(each, effects=effects) for each in seeds]
    except ModelError as error:
        raise common.NotApplicable(str(error)) from None


def _quietly(function: Any, *arguments: Any, **options: Any) -> Any:
    """NumPy warns of a column with no good replicate; NaN says that well enough."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return function(*arguments, **options)
