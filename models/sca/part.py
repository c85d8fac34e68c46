"""What a part is, and the ways in which any part's parameters can vary over the years."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

V = Mapping[str, Any]
Value = Callable[[V], Any]
Bounds = tuple[Any, Any]
NO_BOUNDS = (None, None)


@dataclass(frozen=True)
class Sigma:
    """An estimated standard deviation. What uses it has the variance ratio x sigma^2.

    name: uses of one name share a sigma. By default it is the fleet's or survey's own name, and
    "" is one sigma for the whole model.
    """

    name: str | None = None
    ratio: float = 1.0
    start: float = 0.3
    bounds: Bounds = NO_BOUNDS


@dataclass(frozen=True, eq=False)
class Place:
    """Where a part goes. A part is any function of a Place that returns a Part.

    name: the fleet's or survey's; empty for the stock itself.
    live: (year,), True where the fleet fishes or the survey is run.
    seen: the ages that it records. sd: of its log catch or index.
    numbers, selectivity, log_q: rough values from the data, (age,), (age,) and (), for starts.
    random: the kinds of deviations to integrate out.
    shared: for each parameter that sources share, `live` of them all together.
    """

    name: str
    years: tuple[int, ...]
    ages: tuple[int, ...]
    data: V
    live: np.ndarray
    seen: tuple[int, ...]
    numbers: np.ndarray
    selectivity: np.ndarray
    log_q: float = 0.0
    sd: Any = None
    random: frozenset[str] = frozenset()
    shared: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Part:
    """A value, and what the model must declare for it.

    value: a function of `v`, which holds the parameters and data.
    reports: more functions of `v`, each a number or (year,), to report under their names.
    text: says in a few words what the part is. weights: of its priors, where they are not 1.
    """

    value: Value
    parameters: Mapping[str, aj.Parameter] = field(default_factory=dict)
    priors: Mapping[str, Value] = field(default_factory=dict)
    data: V = field(default_factory=dict)
    axes: V = field(default_factory=dict)
    reports: Mapping[str, Value] = field(default_factory=dict)
    text: str = ""
    weights: V = field(default_factory=dict)

    def using(self, *others: "Part") -> Self:
        """This part with the others' declarations too. The first of a name counts."""
        joined: dict[str, Any] = {}
        for kind in ("parameters", "priors", "data", "axes", "reports", "weights"):
            joined[kind] = {}
            for part in (*others, self):
                for name, declared in getattr(part, kind).items():
                    first = joined[kind].setdefault(name, declared)
                    if kind == "parameters" and first.axes != declared.axes:
                        raise aj.ModelError(
                            f"Two parts share {name!r} but give it different labels, {first.axes} "
                            f"and {declared.axes}. Give them the same ages and blocks."
                        )
        return replace(self, **joined)


Maker = Callable[[Place], Part]


def chosen(forms: ModuleType, choice: Any) -> Maker:
    """A part, from itself, from a form's name, or from {"form": name, option: value}."""
    if callable(choice):
        return choice
    kind = forms.__name__.rpartition(".")[2]
    options = dict(choice) if isinstance(choice, Mapping) else {"form": choice}
    form = "_".join(str(options.pop("form", None)).lower().replace("-", " ").split())
    if form not in forms.__all__:
        raise aj.ModelError(f"There is no {kind} form {form!r}; use one of {forms.__all__}.")
    signature = inspect.signature(getattr(forms, form))
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters)
        raise aj.ModelError(f"The {kind} form {form!r}: {error}. It takes: {known}.") from None
    return getattr(forms, form)(**options)


def standard_deviation(at: Place, name: str, sd: Any) -> Part:
    """The SD of the component `name`: a known number, a datum's name, or a Sigma."""
    sd = as_sigma(sd)
    if isinstance(sd, str):
        if sd not in at.data:
            raise aj.ModelError(f"The sd of {name} is {sd!r}; give a number, or 'estimated'.")
        return Part(lambda v: v[sd], text="SD from the data")
    size = sd.ratio if isinstance(sd, Sigma) else sd
    if not (isinstance(size, int | float | np.number) and 0 < size < np.inf):
        raise aj.ModelError(f"The sd or variance ratio of {name} is {size!r}; it must be above 0.")
    if not isinstance(sd, Sigma):
        known = f"{name}_known_sd"
        return Part(lambda v: v[known], data={known: float(sd)}, text=f"SD {sd:.3g}")
    owner = (at.name or name) if sd.name is None else sd.name
    log_sigma, ratio = f"{owner}_log_sigma" if owner else "log_sigma", f"{name}_variance_ratio"
    low, high = (np.log(bound) if bound else None for bound in sd.bounds)
    return Part(
        lambda v: jnp.sqrt(v[ratio]) * jnp.exp(v[log_sigma]),
        {log_sigma: aj.Parameter(np.log(sd.start), (low, high), phase=4)},
        data={ratio: float(sd.ratio)},
        text=("SD estimated" if sd.ratio == 1 else f"variance {sd.ratio:.3g} sigma^2")
        + (f", at least {sd.bounds[0]:.2g}" if sd.bounds[0] else ""),
    )


def as_sigma(sd: Any) -> Any:
    """A Sigma from the ways in which a file spells one; anything else as it is."""
    if isinstance(sd, Mapping):
        if unknown := sd.keys() - vars(Sigma()).keys():
            raise aj.ModelError(f"An sd takes name, ratio, start and bounds, not {min(unknown)}.")
        return Sigma(**sd)
    return Sigma() if isinstance(sd, str) and sd == "estimated" else sd


def deviation_sd(at: Place, kind: str, name: str, sd: Any) -> Part:
    """As `standard_deviation`, but random deviations estimate an SD that was given as known."""
    sd = as_sigma(sd)
    if kind in at.random and not isinstance(sd, Sigma):
        sd = Sigma(name, start=float(np.mean(at.data[sd] if isinstance(sd, str) else sd)))
    return standard_deviation(at, name, sd)


def effects(at: Place, kind: str, parameter: aj.Parameter) -> aj.Parameter:
    """The parameter, integrated out if its kind of deviations is random."""
    if kind not in at.random:
        return parameter
    return replace(parameter, bounds=NO_BOUNDS, random=True)


def in_blocks(at: Place, name: str, parameter: aj.Parameter, blocks: Iterable[int] = ()) -> Part:
    """One value, (1, ...), or a new one from each year in `blocks`, (year, ...).

    A block is labelled by its first year of data, so a mask that removes it holds its value.
    """
    years, blocks = np.array(at.years), sorted(blocks)
    if not blocks:
        return Part(lambda v: v[name][None], {name: parameter})
    live = years[at.shared.get(name, at.live)]
    firsts = live[np.unique(np.searchsorted(blocks, live, side="right"), return_index=True)[1]]
    index = np.maximum(np.searchsorted(firsts, years, side="right") - 1, 0)
    axes = {"year": firsts.tolist(), **(parameter.axes or {})}
    return Part(
        lambda v: picked(v[name], index),
        {name: replace(parameter, axes=axes)},
        text=f"in blocks from {', '.join(map(str, firsts))}",
    )


def deviations(at: Place, kind: str, name: str, sd: Any, walk: bool, axes: Any = None) -> Part:
    """Deviations (year, ...) in the live years: independent, or a random walk from 0."""
    live = np.flatnonzero(at.shared.get(name, at.live))
    own = live[1:] if walk else live
    spread, axes = deviation_sd(at, kind, name, sd), dict(axes or {})
    scale, shape = spread.value, [len(labels) for labels in axes.values()]
    if not own.size:
        return Part(lambda v: jnp.zeros((1, *shape)))
    # A walk keeps its last value through a gap, and then steps as far as the gap is long.
    index = np.searchsorted(own, np.arange(len(at.years)), side="right")
    gaps = np.sqrt(np.diff(live)).reshape(-1, *[1] * len(shape))
    if walk:
        prior: Any = aj.RandomWalk(name, sd=lambda v: gaps * scale(v), initial=0.0)
    else:
        prior, index = aj.Normal(name, mean=0.0, sd=scale), index * at.live
    parameter = aj.Parameter(0.0, phase=3, axes={"year": [at.years[i] for i in own], **axes})
    return Part(
        lambda v: picked(jnp.concatenate([jnp.zeros((1, *shape)), v[name]]), index),
        {name: effects(at, kind, parameter)},
        {name: prior},
        text=f"{'a random walk' if walk else 'white noise'} ({spread.text})",
    ).using(spread)


def picked(values: Array, index: np.ndarray, axis: int = 0) -> Array:
    """`values` at a fixed index. Slices have a far quicker gradient than a gather has."""
    runs = [(at, len(list(same))) for at, same in itertools.groupby(index.tolist())]
    pieces: list[list[int]] = []  # first, last + 1, repeats
    for at, repeats in runs:
        if pieces and repeats == pieces[-1][2] == 1 and at == pieces[-1][1]:
            pieces[-1][1] += 1
        else:
            pieces.append([at, at + 1, repeats])
    if len(pieces) > 8:
        return jnp.take(values, index, axis)
    before = (slice(None),) * (axis % values.ndim)
    slices = [jnp.repeat(values[(*before, slice(a, b))], n, axis) for a, b, n in pieces]
    return jnp.concatenate(slices, axis)


def position(at: Place, what: str, age: Any) -> int:
    if age not in at.ages:
        raise aj.ModelError(
            f"{what} is {age!r}{f' for {at.name}' if at.name else ''}, but the stock's ages are "
            f"{at.ages[0]} to {at.ages[-1]}."
        )
    return at.ages.index(age)


def words(*texts: str) -> str:
    return ", ".join(dict.fromkeys(filter(None, texts)))
