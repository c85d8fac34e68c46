"""What admbjax raises and warns."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """The model is declared wrongly, or cannot be evaluated at its start."""


class DataError(ValueError):
    """A file or a datum is not what the model needs."""


class ConvergenceWarning(UserWarning):
    """A fit or a posterior is returned, but should not be trusted."""


def nearest(name: object, known: Iterable[object]) -> str | None:
    """The known name that `name` most likely misspells."""
    by_folded = {str(k).casefold(): str(k) for k in known}
    matches = get_close_matches(str(name).casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists the known ones."""
    names = [str(k) for k in known]
    if match := nearest(name, names):
        return f"Did you mean {match!r}?"
    return f"The choices are: {listing(names, 20)}." if names else "There are none."


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Items joined by commas, with a count in place of those past `limit`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + rest
