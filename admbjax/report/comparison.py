"""A table that ranks fits by AIC or AICc, or posteriors by DIC."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.errors import ModelError, listing, suggest
from admbjax.estimate.result import Fit
from admbjax.posterior.result import Posterior

if TYPE_CHECKING:
    import pandas as pd


def compare(
    results: Mapping[str, Fit] | Mapping[str, Posterior],
    by: str | None = None,
    *,
    p_d: str = "mode",
) -> "pd.DataFrame":
    """Rank named fits by "aic" (the default) or "aicc", or named posteriors by "dic".

    `delta` is the distance from the best, and `weight` is exp(-delta / 2) scaled to sum to 1.
    A result that did not converge comes last, with neither.
    """
    import pandas as pd

    given = list(results.values()) if isinstance(results, Mapping) else []
    kinds = {kind for kind in (Fit, Posterior) if all(isinstance(x, kind) for x in given)}
    if len(kinds) != 1:
        raise ModelError('compare takes {"name": fit, ...}: all fits, or all posteriors.')
    choices = ("aic", "aicc") if kinds == {Fit} else ("dic",)
    if (by := by or choices[0]) not in choices:
        raise ModelError(f"These results cannot be ranked by {by!r}. {suggest(by, choices)}")
    rows = {name: _row(result, p_d) for name, result in results.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    if table[by].isna().any() and by == "aicc":
        raise ModelError(
            f"AICc is undefined for {listing(table.index[table[by].isna()])}: there are too few "
            "observations, or a component returns their sum instead of one value for each."
        )
    _warn_of_other_data({k: x if isinstance(x, Fit) else x.fit for k, x in results.items()})
    ranked = table[by].where(table["converged"])
    table["delta"] = ranked - ranked.min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    table["converged"] = table.pop("converged")
    return table.sort_values(["delta", by], kind="stable")


def _row(result: Fit | Posterior, p_d: str) -> dict[str, Any]:
    if isinstance(result, Fit):
        figures = {k: getattr(result, k) for k in ("objective", "aic", "aicc", "converged")}
        return {"parameters": result.n_parameters, **figures}
    figures = {**vars(result.dic(p_d)), "converged": not result.problems}
    return {"parameters": result.fit.n_parameters, **figures}


def _warn_of_other_data(fits: Mapping[str, Fit]) -> None:
    counts = {k: f"{x.n_observations:.8g}" for k, x in fits.items() if x.n_observations > 0}
    if len(set(counts.values())) > 1:
        warnings.warn(
            "Criteria compare fits to the same data only, and these differ in their numbers of "
            f"observations: {listing(f'{name} {n}' for name, n in counts.items())}.",
            stacklevel=3,
        )
