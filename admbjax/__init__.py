"""AD Model Builder on JAX: declare a `Model`, `fit` it, `sample` its posterior."""

from admbjax import admb, diagnostics, plots, runs
from admbjax import runtime as _runtime
from admbjax.diagnostics.profiles import profile
from admbjax.errors import ConvergenceWarning, DataError, ModelError
from admbjax.estimate.fitting import fit
from admbjax.estimate.growing import GrowingFit
from admbjax.estimate.refits import Refits
from admbjax.estimate.result import Fit
from admbjax.files.positional import Cursor
from admbjax.files.tables import find_table, read_table
from admbjax.model.about import About
from admbjax.model.components.adapter import Distribution
from admbjax.model.components.compositions import (
    DirichletMultinomial,
    LogisticNormal,
    Multinomial,
    RobustMultinomial,
)
from admbjax.model.components.continuous import Gamma, LogNormal, Normal, StudentT
from admbjax.model.components.counts import Binomial, NegativeBinomial, Poisson
from admbjax.model.components.series import AR1, RandomWalk
from admbjax.model.guards import posfun
from admbjax.model.model import Model
from admbjax.model.parameter import Parameter
from admbjax.posterior.result import Posterior
from admbjax.posterior.sampling import sample
from admbjax.report.comparison import compare
from admbjax.report.page import write_report
from admbjax.saved import load

_runtime.configure()
_runtime.find_models_in_clone(__path__)

__all__ = [
    "AR1",
    "About",
    "Binomial",
    "ConvergenceWarning",
    "Cursor",
    "DataError",
    "DirichletMultinomial",
    "Distribution",
    "Fit",
    "Gamma",
    "GrowingFit",
    "LogNormal",
    "LogisticNormal",
    "Model",
    "ModelError",
    "Multinomial",
    "NegativeBinomial",
    "Normal",
    "Parameter",
    "Poisson",
    "Posterior",
    "RandomWalk",
    "Refits",
    "RobustMultinomial",
    "StudentT",
    "admb",
    "compare",
    "diagnostics",
    "find_table",
    "fit",
    "load",
    "plots",
    "posfun",
    "profile",
    "read_table",
    "runs",
    "sample",
    "write_report",
]
