"""Named arrays and a description in one NetCDF-4 file, under a format number and a checksum."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from admbjax.errors import DataError, suggest
from admbjax.files.text import StrPath
from admbjax.files.writing import atomic_write

FORMAT = 1
SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Any


def write(
    path: StrPath,
    variables: Mapping[str, Variable],
    description: Mapping[str, Any],
    attributes: Mapping[str, str],
) -> None:
    """A variable named "group/name" goes in that group. `attributes` are for other readers."""
    import h5netcdf

    arrays = {name: np.asarray(variable.values) for name, variable in variables.items()}
    index = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    text = json.dumps({**description, "variables": index}, default=_plain)
    # NetCDF has no dimension of length 0; the index is enough to restore such an array.
    stored = {name: _encoded(array) for name, array in arrays.items() if array.size}
    stored["description"] = _encoded(np.array(text))
    with atomic_write(path) as draft, h5netcdf.File(str(draft), "w") as file:
        file.attrs["format_version"] = np.int32(FORMAT)
        for key, value in {"format": "admbjax", **attributes, "sha256": _digest(stored)}.items():
            file.attrs[key] = np.bytes_(value.encode())
        for name, array in stored.items():
            _add(file, name, variables[name].dimensions if name in variables else (), array)


def read(path: StrPath) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """(The arrays, the description), exactly as they were written; or else a DataError."""
    import h5py

    _require_netcdf(Path(path))
    try:
        with h5py.File(path, "r") as file:
            _require_format(path, file.attrs)
            stored = {"description": file["description"][()]}
            description = json.loads(stored["description"].tobytes())
            index = description.pop("variables")
            stored |= {name: file[name][()] for name, (_, shape) in index.items() if all(shape)}
            intact = _text(file.attrs["sha256"]) == _digest(stored)
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage under many kinds of exception
        raise _damaged(path, "it is cut short, or parts of it cannot be read") from error
    if not intact:
        raise _damaged(path, "its contents do not match their checksum")
    return {k: _decoded(stored.get(k), *form) for k, form in index.items()}, description


def legal_name(name: str, taken: Any) -> str:
    """A name that NetCDF and R accept, and that is not yet `taken`."""
    legal = re.sub(r"\W", "_", name, flags=re.ASCII)[:100]
    legal = legal if legal[:1].isalpha() else f"x{legal}"
    while legal in taken:
        legal += "_"
    return legal


def _add(file: Any, path: str, dimensions: tuple[str, ...], array: np.ndarray) -> None:
    folder, _, name = path.rpartition("/")
    group = (file.groups.get(folder) or file.create_group(folder)) if folder else file
    is_text = array.dtype.kind == "S"
    dimensions += (f"{name}_characters",) * is_text
    for dimension, length in zip(dimensions, array.shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = length
    squeeze = is_text and array.size > 2000  # estimates and draws hardly compress
    packing = {"compression": "gzip", "compression_opts": 1} if squeeze else {}
    variable = group.create_variable(name, dimensions, array.dtype, data=array, **packing)
    if is_text:
        variable.attrs["_Encoding"] = np.bytes_(b"utf-8")


def _encoded(array: np.ndarray) -> np.ndarray:
    """Numbers as they are, and text as rows of UTF-8 characters, which every reader takes."""
    if array.dtype.kind in "bm":
        return array.astype("i1" if array.dtype.kind == "b" else "i8")
    if array.dtype.kind in "fiu":
        return array
    text = np.array([word.encode() for word in array.astype(str).ravel().tolist()])
    return text.view("S1").reshape(*array.shape, -1)


def _decoded(stored: Any, dtype: str, shape: list[int]) -> np.ndarray:
    if stored is None:
        return np.zeros(shape, dtype)
    if stored.dtype.kind == "S":
        rows = stored.view(f"S{stored.shape[-1]}").ravel().tolist()
        stored = np.array([row.decode() for row in rows])
    array = np.asarray(stored).astype(dtype, copy=False).reshape(shape)
    array.flags.writeable = False
    return array


def _digest(stored: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(stored):
        array = np.asarray(stored[name])
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    """What JSON lacks: NumPy's numbers, mappings, and labels such as dates."""
    if isinstance(value, np.number | np.bool_):
        return value.item()
    return dict(value) if isinstance(value, Mapping) else str(value)


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _require_netcdf(path: Path) -> None:
    try:
        with path.open("rb") as stream:
            start = stream.read(len(SIGNATURE))
    except FileNotFoundError:
        names = sorted(each.name for each in path.parent.glob("*.nc"))
        hint = f" {suggest(path.name, names)}" if names else ""
        raise DataError(f"{path} does not exist.{hint}") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    if start != SIGNATURE:
        raise DataError(
            f"{path} is not a saved result: it is empty, damaged or another kind of file. "
            "load reads what fit.save and posterior.save write."
        )


def _require_format(path: StrPath, attributes: Any) -> None:
    if _text(attributes.get("format")) != "admbjax":
        raise DataError(f"{path} is damaged, or is a NetCDF file that admbjax did not save.")
    if (found := int(np.ravel(attributes["format_version"])[0])) > FORMAT:
        raise DataError(
            f"{path} has format {found}, from a newer admbjax; this version reads up to format "
            f"{FORMAT}. Upgrade admbjax."
        )


def _damaged(path: StrPath, how: str) -> DataError:
    return DataError(f"{path} is damaged: {how}. Restore it from a copy, or save the result again.")
