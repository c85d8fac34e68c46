"""One function applied to many items, on this machine's cores or on a Dask cluster."""

import io
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from admbjax.errors import ModelError
from admbjax.estimate.objective import Objective
from admbjax.estimate.structure import structure_of
from admbjax.runtime import cores, small_matrices

PATIENCE = 20
"""The seconds to wait for a scheduler's answer."""

_unpacked: dict[str, Any] = {}
_lock = threading.Lock()


def finished(
    function: Callable[[Any], Any], items: Mapping[int, Any], client: Any
) -> Iterator[tuple[int, Any]]:
    """(An item's key, `function(item)`), as each finishes. `client` None is this machine."""
    if client is None:
        yield from _here(function, items)
    else:
        with connected(client) as dask:
            yield from _there(function, items, dask)


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client as it is, or one to a scheduler's address for the length of the block."""
    if not isinstance(client, str):
        if client is not None and not hasattr(client, "scatter"):
            raise ModelError(f"client is {client!r}; give a Dask client or a scheduler's address.")
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("A cluster needs Dask: pip install 'admbjax[dask]'.") from None
    try:
        own = Client(client, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {client!r} ({error}). Give the address that "
            "`dask scheduler` prints."
        ) from None
    with own:
        yield own


def _here(function: Callable[[Any], Any], items: Mapping[int, Any]) -> Iterator[tuple[int, Any]]:
    """Threads share one copy of the compiled programs, which run outside the interpreter lock."""
    pool = futures.ThreadPoolExecutor(cores())
    with small_matrices(0):
        try:
            waiting = {pool.submit(function, item): key for key, item in items.items()}
            for future in futures.as_completed(waiting):
                yield waiting.pop(future), future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _there(
    function: Callable[[Any], Any], items: Mapping[int, Any], client: Any
) -> Iterator[tuple[int, Any]]:
    from distributed import as_completed

    if not items:
        return
    # A task and not scattered data, so that the scheduler can make it again if its worker dies.
    name, whole, piece = uuid.uuid4().hex, _pickled(function), 2**22
    pieces = [
        client.submit(bytes, whole[i : i + piece], pure=False) for i in range(0, len(whole), piece)
    ]
    waiting = {client.submit(_apply, name, pieces, x, pure=False): k for k, x in items.items()}
    try:
        for future in as_completed(list(waiting), loop=client.loop):
            yield waiting[future], future.result()
    finally:
        client.cancel([*waiting, *pieces])


def _apply(name: str, pieces: list[bytes], item: Any) -> Any:
    with _lock:
        if name not in _unpacked:
            _unpacked.clear()
            _unpacked[name] = pickle.loads(b"".join(pieces))
        function = _unpacked[name]
    with small_matrices(0):
        return function(item)


def _pickled(function: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if type(value) is Objective:  # without its compiled programs
                return _objective, (
                    value.model,
                    value.start,
                    value.phases,
                    value.phase,
                    value.inputs,
                )
            return super().reducer_override(value)

    # The workers cannot import a user's file.
    for name, module in list(sys.modules.items()):
        if name.startswith("admbjax_user_"):
            cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(stream := io.BytesIO()).dump(function)
    except (pickle.PicklingError, TypeError) as error:
        raise ModelError(f"The work cannot be sent to a cluster: {error}.") from error
    return stream.getvalue()


def _objective(model: Any, *rest: Any) -> Objective:
    return Objective(model, structure_of(model), *rest)
