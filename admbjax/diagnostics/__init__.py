"""Checks on a fit. Each returns a result with `table()`, `plot()`, `checks` and `passed`."""

from admbjax.diagnostics.hindcasts import hindcast
from admbjax.diagnostics.jitters import jitter
from admbjax.diagnostics.omissions import leave_out
from admbjax.diagnostics.parameter_checks import bounds, correlations
from admbjax.diagnostics.peels import retrospective
from admbjax.diagnostics.predictive import posterior_predictive
from admbjax.diagnostics.resampling import bootstrap, self_test
from admbjax.diagnostics.residual_checks import residuals
from admbjax.diagnostics.reweighting import reweight
from admbjax.diagnostics.sensitivities import sensitivity
from admbjax.diagnostics.suite import diagnose

__all__ = [
    "bootstrap",
    "bounds",
    "correlations",
    "diagnose",
    "hindcast",
    "jitter",
    "leave_out",
    "posterior_predictive",
    "residuals",
    "retrospective",
    "reweight",
    "self_test",
    "sensitivity",
]
