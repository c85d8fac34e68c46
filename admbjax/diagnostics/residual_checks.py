"""Residuals, with tests of their spread and of runs in their signs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.diagnostics.quantiles import quantile_residuals
from admbjax.estimate.result import Fit, require_fit
from admbjax.fitted import Fitted, fitted
from admbjax.model.axes import labels, subscript
from admbjax.plots.canvas import canvas, literal
from admbjax.plots.observations import draw_residuals

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Residuals(common.Diagnostic):
    """`quantile` and `pearson` have each component's residuals, shaped like its observations."""

    quantile: Mapping[str, np.ndarray]
    _fitted: Mapping[str, Fitted]
    _axis: str

    @property
    def pearson(self) -> dict[str, np.ndarray]:
        return {name: each.pearson for name, each in self._fitted.items()}

    def table(self) -> "pd.DataFrame":
        """A row for each observation. A composition's last bin has no quantile residual."""
        import pandas as pd

        parts = [
            pd.DataFrame(
                {"component": name, "label": labels(each.pearson.shape, each.axes)}
            ).assign(
                **{k: np.ravel(getattr(each, k)) for k in ("observed", "expected", "pearson")},
                quantile=np.ravel(self.quantile[name]),
            )
            for name, each in self._fitted.items()
        ]
        return pd.concat(parts).dropna(subset="pearson").reset_index(drop=True)

    @property
    def checks(self) -> tuple[common.Check, ...]:
        from scipy.stats import chi2

        checks = []
        for name, each in self._fitted.items():
            if (z := self.quantile[name][np.isfinite(self.quantile[name])]).size >= 5:
                spread, most = np.sqrt(np.mean(z**2)), np.sqrt(chi2.ppf(0.99, z.size) / z.size)
                title = f"{name}: spread of residuals"
                checks.append(common.Check(title, spread, f"under {most:.2f}", spread < most))
            for title, series in self._series(each):
                if np.isfinite(p := runs_test(series)):
                    checks.append(common.Check(f"{title}: runs test P", p, "above 0.05", p > 0.05))
        return tuple(checks)

    def plot(self, name: str | None = None) -> Any:
        """Quantile residuals of one component, or of each: bubbles where they have two axes."""
        names = common.known_components(name or self._fitted, self._fitted)
        figure, panels = canvas(len(names), 1, height=2.3)
        for component, axes in zip(names, panels, strict=True):
            each, z = self._fitted[component], self.quantile[component]
            kind = "one-step-ahead" if each.is_composition else "quantile"
            kind, z = (kind, z) if np.isfinite(z).any() else ("Pearson", each.pearson)
            draw_residuals(axes, each, z)
            axes.set_title(literal(f"{component}: {kind} residuals"), fontsize="medium", loc="left")
        return figure

    def _series(self, each: Fitted) -> Iterator[tuple[str, np.ndarray]]:
        """The series through time whose signs should be random."""
        axes, values, title = dict(each.axes), each.pearson, each.name
        if each.is_composition:
            title += f", mean {axes.popitem()[0]}"
            values = mean_bin_residuals(each)
        elif np.isfinite(self.quantile[each.name]).any():
            values = self.quantile[each.name]  # a skewed count is usually below its mean
        if self._axis in axes and not (values.ndim > 1 and np.isnan(each.expected).all()):
            values = np.moveaxis(values, list(axes).index(self._axis), -1)
            del axes[self._axis]
            rows = values.reshape(-1, values.shape[-1])
            for label, series in zip(labels(values.shape[:-1], axes), rows, strict=True):
                yield subscript(title, label), series


def residuals(fit: Fit, *, axis: str = "year", seed: int = 0) -> Residuals:
    """Quantile and Pearson residuals of the likelihood's components, and of random effects.

    For compositions and series the quantile residuals are one step ahead. Series along `axis`
    get the runs test. `seed` randomizes those of counts, and of any model with random effects.
    """
    require_fit(fit, "residuals")
    if not (parts := fitted(fit, effects=True)):
        raise common.NotApplicable(
            "No likelihood component gives residuals; the built-in ones, such as aj.Normal, do."
        )
    return Residuals(quantile_residuals(fit, parts, np.random.default_rng(seed)), parts, axis)


def mean_bin_residuals(each: Fitted) -> np.ndarray:
    """Francis's z for each row: observed less expected mean bin, over its standard error."""
    size = np.nansum(each.observed, axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        shares = each.expected / size
        mean = np.nansum(shares * each.bins, axis=-1, keepdims=True)
        variance = np.nansum(shares * (each.bins - mean) ** 2, axis=-1)
        total = np.nansum(each.observed * (each.bins - mean), axis=-1)
        return np.where(size[..., 0] > 0, total / np.sqrt(size[..., 0] * variance), np.nan)


def runs_test(series: np.ndarray) -> float:
    """The exact one-sided chance of so few runs of one sign; NaN for under 8 residuals."""
    signs = series[np.isfinite(series) & (series != 0)] > 0
    if signs.size < 8:
        return np.nan
    a, b, runs = int(signs.sum()), int((~signs).sum()), 1 + int(np.sum(signs[1:] != signs[:-1]))
    if runs == 1:
        return 2.0 ** (1 - signs.size)  # no order is left to test, but the signs are damning

    def ways(first: int, second: int) -> int:
        return math.comb(a - 1, first - 1) * math.comb(b - 1, second - 1)

    count = sum(ways(r // 2, r - r // 2) + ways(r - r // 2, r // 2) for r in range(2, runs + 1))
    return count / math.comb(a + b, a)
