"""AD Model Builder's files."""

from admbjax.files.admb.binary import InternalMatrix, read_bar, read_cov, read_hes, read_psv
from admbjax.files.admb.inputs import read_dat, read_pin
from admbjax.files.admb.outputs import Cor, Par, read_cor, read_par, read_rep, read_std
from admbjax.files.admb.profiles import read_plt

__all__ = [
    "Cor",
    "InternalMatrix",
    "Par",
    "read_bar",
    "read_cor",
    "read_cov",
    "read_dat",
    "read_hes",
    "read_par",
    "read_pin",
    "read_plt",
    "read_psv",
    "read_rep",
    "read_std",
]
