"""Running the twin of a model in TMB."""

import hashlib
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs

import admbjax as aj
from benchmarks.outside import Absent
from benchmarks.speed._peers import TEMPLATES, call, in_r, scratch

FOLDER = Path(__file__).parent / "tmb"


class Timing(NamedTuple):
    objective: float
    seconds: float
    version: str


def library() -> Path:
    """The compiled template, without its suffix. It is kept in the user's cache folder."""
    if not shutil.which("Rscript"):
        raise Absent("R is not installed")
    asked = ["Rscript", "-e", 'cat(R.version.string, format(packageVersion("TMB")))']
    if (versions := subprocess.run(asked, capture_output=True, check=False)).returncode:
        raise Absent("R has no package TMB")
    source = (FOLDER / "models.cpp").read_bytes()
    key = hashlib.sha256(source + versions.stdout).hexdigest()[:12]
    stem = platformdirs.user_cache_path("admbjax-benchmarks") / key / "models"
    if not any(stem.with_suffix(suffix).exists() for suffix in (".so", ".dll")):
        stem.parent.mkdir(parents=True, exist_ok=True)
        stem.with_suffix(".cpp").write_bytes(source)
        call(["Rscript", TEMPLATES / "time.R", stem], stem.parent)
    return stem


def time_twin(kind: str, model: aj.Model, repeats: int) -> Timing:
    """With the model's own data and starts."""
    data, parameters = dict(model.data), {k: p.start for k, p in model.parameters.items()}
    outer = [p for p in model.parameters.values() if not p.random]
    lower, upper = (np.concatenate([p.bounds[side].ravel() for p in outer]) for side in (0, 1))
    if kind == "field":
        data["count"], parameters["effect"] = data["count"].T, parameters["effect"].T
    if kind in ("normal", "binomial"):  # TMB is faster with no bounds
        lower, upper = -np.inf, np.inf
        estimable = model.parameters["coefficient"].phase > 0
        data["design"] = data["design"][:, estimable]
        parameters = {
            "coefficient": parameters["coefficient"][estimable],
            "log_residual_sd": np.log(parameters.get("residual_sd", [])),
            "log_sd": np.log(parameters["sd"]),
            "effect": parameters["standard_effect"],
        }
    values = {
        "data": {"kind": kind, **{k: x for k, x in data.items() if k not in ("cells", "known")}},
        "parameters": parameters,
        "random": "effect",
        "lower": lower,
        "upper": upper,
    }
    with scratch() as folder:
        (folder / "case.R").write_text("".join(f"{k} <- {in_r(x)}\n" for k, x in values.items()))
        output = call(["Rscript", FOLDER / "fit.R", library(), "case.R", repeats], folder)
    objective, seconds, version = output.split()[-3:]
    return Timing(float(objective), float(seconds), version)
