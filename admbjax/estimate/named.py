"""Results by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from admbjax.errors import ModelError, listing, suggest
from admbjax.estimate.layout import Layout


class UnknownName(ModelError, KeyError):
    __str__ = ModelError.__str__  # KeyError would put the sentence in quotes


class Named(Mapping[str, Any]):
    """Read-only arrays by name, over one flat array whose leading axes they share."""

    def __init__(self, layout: Layout, flat: np.ndarray) -> None:
        self.layout, self.flat = layout, flat
        flat.flags.writeable = False

    def __getitem__(self, name: str) -> Any:
        shape = self.flat.shape[:-1] + self.layout.shapes[self._known(name)]
        return self.flat[..., self.layout.slices[name]].reshape(shape)[()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.shapes)

    def __len__(self) -> int:
        return len(self.layout.shapes)

    def __repr__(self) -> str:
        return repr(dict(self)) if self.flat.size < 200 else f"<arrays {listing(self, 50)}>"

    def positions(self, names: tuple[str, ...]) -> np.ndarray:
        """Where the named arrays lie in the last axis of `flat`; all of it if there are none."""
        everything = np.arange(self.layout.size)
        parts = [everything[self.layout.slices[self._known(name)]] for name in names]
        return np.concatenate(parts) if parts else everything

    def _known(self, name: str) -> str:
        if name not in self.layout.shapes:
            raise UnknownName(
                f"There is no parameter or prediction {name!r}. {suggest(name, self)}"
            )
        return name
