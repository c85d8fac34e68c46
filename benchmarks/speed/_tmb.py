"""Running the twin of a model in TMB."""

import hashlib
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

import admbjax as aj
from benchmarks.outside import Absent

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
        _run(stem)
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
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.R"
        case.write_text("".join(f"{name} <- {_in_r(x)}\n" for name, x in values.items()))
        objective, seconds, version = _run(library(), case, repeats).split()[-3:]
    return Timing(float(objective), float(seconds), version)


def _run(*arguments: Any) -> str:
    command = ["Rscript", str(FOLDER / "fit.R"), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"TMB failed:\n{done.stderr[-2000:]}")
    return done.stdout


def _in_r(value: Any) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_in_r(x)}' for name, x in value.items())})"
    if isinstance(value, str):
        return f'"{value}"'
    numbers = ", ".join(map(repr, np.ravel(value, "F").tolist())).replace("inf", "Inf")
    vector = f"as.numeric(c({numbers}))"
    return f"matrix({vector}, {len(value)})" if np.ndim(value) == 2 else vector
