"""Finding the model that a command line names: a built-in one, or a user's Python file."""

import ast
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from admbjax.errors import DataError, ModelError, suggest
from admbjax.model.about import About, joined
from admbjax.model.model import Model
from admbjax.model.values import user_line

WORDS = {"true": True, "false": False, "none": None}


def built_in_models() -> dict[str, Any]:
    """Entry points by name. Other packages add theirs to the same group."""
    return {point.name: point for point in entry_points(group="admbjax.models")}


def load_model(name: str, data: Path | None, options: Mapping[str, Any]) -> Model:
    if data is not None and not data.exists():
        raise DataError(f"There is no file or folder {data}.")
    if name in (built_in := built_in_models()):
        module = built_in[name].load()
        _check_options(name, module.model, options)
        if data is not None:
            return module.model(module.read(data), **options)
        # Nobody should take a simulated example for real data.
        model, origin = module.model(module.example(), **options), inspect.getdoc(module.example)
        about = About(text=f"The bundled example. {origin or ''}".splitlines()[0])
        return model._with(about=joined(about, model.about))
    if Path(name).is_file():
        return _from_file(Path(name), data, options)
    if name.endswith(".py"):
        raise ModelError(f"There is no file {name}.")
    raise ModelError(f"{name!r} is neither a built-in model nor a file. {suggest(name, built_in)}")


def parse_options(settings: Sequence[str]) -> dict[str, Any]:
    """key=value pairs. A value is a Python literal where it reads as one, else text."""
    options = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise ModelError(f"--set takes key=value; got {setting!r}.")
        try:
            value = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = WORDS.get(text.lower(), text)
        options[key.replace("-", "_")] = value
    return options


def _from_file(path: Path, data: Path | None, options: Mapping[str, Any]) -> Model:
    spec = importlib.util.spec_from_file_location(f"admbjax_user_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ModelError(f"{path} is not a Python file. The model comes first, then the data.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.resolve().parent))  # as when Python runs the file itself
    try:
        spec.loader.exec_module(module)
        if not callable(build := getattr(module, "build", None)):
            raise ModelError(f"{path} must define build(path), which returns an aj.Model.")
        _check_options(str(path), build, options)
        model = build(data, **options)
    except (ModelError, DataError):
        raise
    except Exception as error:
        hint = " No DATA was given, so build's path is None." if "None" in str(error) else ""
        message = f"{path} failed with {type(error).__name__}: {error}.{hint * (data is None)}"
        raise ModelError(message + user_line(error)) from error
    if not isinstance(model, Model):
        raise ModelError(f"build in {path} returned a {type(model).__name__}, not an aj.Model.")
    return model


def _check_options(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    arguments = list(inspect.signature(function).parameters.values())[1:]
    known = [argument.name for argument in arguments]
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        for key in options.keys() - known:
            raise ModelError(f"{name} has no option {key!r}. {suggest(key, known)}")
