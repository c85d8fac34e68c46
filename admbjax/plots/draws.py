"""A posterior's draws."""

from typing import Any

import numpy as np

from admbjax.plots.canvas import canvas, literal
from admbjax.posterior.result import Posterior

TRACES = 4


def traces(posterior: Posterior, *names: str) -> Any:
    """Each chain's path and histogram, for the four elements that mix worst among those named.

    By default these are the parameters.
    """
    names = names or posterior.fit._parameters
    size = posterior.table(*names)["ess_bulk"].to_numpy()
    chosen = posterior.draws.positions(names)[
        np.argsort(size)[: min(TRACES, max(np.sum(size > 0), 1))]
    ]
    titles = posterior.draws.layout.names(posterior.fit._axes)
    figure, panels = canvas(2 * len(chosen), 2, height=1.6, width_ratios=(3, 1), sharey="row")
    for i, path, histogram in zip(chosen, panels[::2], panels[1::2], strict=True):
        draws = posterior.draws.flat[..., i]
        path.plot(draws.T, lw=0.4, alpha=0.8)
        path.set_title(literal(titles[i]), fontsize="medium", loc="left")
        histogram.hist(draws.T, bins=25, histtype="step", orientation="horizontal")
    panels[-2].set_xlabel("draw")
    panels[-1].set_xlabel("count")
    return figure
