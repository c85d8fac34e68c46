"""`Fit.refit_many` on a cluster."""

from functools import partial
from typing import Any

import numpy as np

from admbjax.estimate.named import Named
from admbjax.estimate.refits import Refits
from admbjax.estimate.result import Fit
from admbjax.runs.cluster import finished
from admbjax.runtime import progress_bar

SHARE = 16
"""The replicates in one task."""


def refit_on(client: Any, fit: Fit, data: list[Any], se: bool, progress: bool | None) -> Refits:
    shares, done = {i: data[i : i + SHARE] for i in range(0, len(data), SHARE)}, {}
    with progress_bar(len(data), "refits", progress) as bar:
        for i, done[i] in finished(partial(fit.refit_many, se=se, progress=False), shares, client):
            bar.update(len(shares[i]))
    parts = [done[i] for i in shares]

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    def named(name: str) -> Named:
        return Named(fit.estimates.layout, np.vstack([getattr(x, name).flat for x in parts]))

    return Refits(
        converged=joined("converged"),
        status=tuple(status for part in parts for status in part.status),
        objective=joined("objective"),
        max_gradient=joined("max_gradient"),
        components={k: np.concatenate([x.components[k] for x in parts]) for k in fit.components},
        estimates=named("estimates"),
        se=named("se") if se else None,
    )
