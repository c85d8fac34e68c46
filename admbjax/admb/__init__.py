"""Taking over from AD Model Builder: its files, and proof that a port gives its answers."""

from admbjax.admb.output import write
from admbjax.admb.verification import Verification, verify
from admbjax.files.admb.binary import InternalMatrix, read_bar, read_cov, read_hes, read_psv
from admbjax.files.admb.inputs import read_dat, read_pin
from admbjax.files.admb.outputs import Cor, Par, read_cor, read_par, read_rep, read_std
from admbjax.files.admb.profiles import read_plt
from admbjax.files.admb.writers import write_rep

__all__ = [
    "Cor",
    "InternalMatrix",
    "Par",
    "Verification",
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
    "verify",
    "write",
    "write_rep",
]
