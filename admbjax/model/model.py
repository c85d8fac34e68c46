"""The model: parameters, data, predictions and the components of the objective."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import jax.numpy as jnp
import numpy as np

from admbjax.errors import DataError, ModelError, listing, suggest
from admbjax.model.about import About, joined
from admbjax.model.axes import Axes, as_axes, plain_label, shape_of
from admbjax.model.data import as_data, check_order, is_static, same_datum, updated
from admbjax.model.parameter import Parameter, held_at, resolve, same_declaration
from admbjax.model.values import Density, Joined, Predict, Values, predictions
from admbjax.model.weights import Weight, as_weight

LAPLACE = "laplace"
"""Among a fit's components, what integrating out the random effects adds to the model's own."""


class Model:
    """An immutable statistical model. Its objective is the weighted sum of its components.

    parameters: each name's `Parameter`.
    data: a DataFrame, or a mapping of arrays. Python integers and strings are static.
    predict: a pure function of (p, data) that returns named arrays. Those whose names begin
        with an underscore reach the components, but are not reported.
    likelihood, priors: each name's component, a function of `v` that returns a negative log
        density. Priors do not count towards AIC and DIC, but the densities of random effects
        count towards AIC.
    sampler: defaults for `sample` that suit this model.
    axes: the labels of data, predictions and components, as in {"biomass": {"year": years}}.
    about: units, and what reports and diagnostics should dwell on.
    """

    parameters: Mapping[str, Parameter]
    data: Mapping[str, Any]
    predict: Predict | None
    likelihood: Mapping[str, Density]
    priors: Mapping[str, Density]
    sampler: Mapping[str, Any]
    axes: Mapping[str, Axes]
    weights: Mapping[str, Weight]
    masks: Mapping[str, frozenset[str]]
    about: About
    reml: tuple[str, ...]

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        data: Any = None,
        predict: Predict | None = None,
        likelihood: Mapping[str, Density] | None = None,
        priors: Mapping[str, Density] | None = None,
        sampler: Mapping[str, Any] | None = None,
        *,
        axes: Mapping[str, Mapping[str, Iterable[Any]]] | None = None,
        about: About | None = None,
    ) -> None:
        resolved = {k: resolve(k, p) for k, p in _named("parameters", parameters).items()}
        values, carried = as_data(data)
        declared = {k: as_axes(k, own) for k, own in _named("axes", axes).items()}
        likelihood, priors = _named("likelihood", likelihood), _named("priors", priors)
        self._set(
            parameters=resolved,
            data=values,
            predict=predict,
            likelihood=likelihood,
            priors=priors,
            sampler=_named("sampler", sampler),
            axes={**carried, **declared, **_parameter_axes(resolved)},
            weights=dict.fromkeys([*likelihood, *priors], 1.0),
            masks={},
            about=about or About(),
            reml=(),
        )
        self._check()

    @property
    def components(self) -> Mapping[str, Density]:
        """The likelihood's components, then the priors."""
        return {**self.likelihood, **self.priors}

    def swap(self, /, **components: Density | None) -> "Model":
        """Replace components by name, keeping their weights. None removes one."""
        _require_known("component", components, self.components)
        removed = {name for name, component in components.items() if component is None}
        likelihood, priors = (
            {k: components.get(k, old) for k, old in group.items() if k not in removed}
            for group in (self.likelihood, self.priors)
        )
        weights = {k: weight for k, weight in self.weights.items() if k not in removed}
        return self._with(likelihood=likelihood, priors=priors, weights=weights)._check()

    def weight(self, /, **weights: Weight) -> "Model":
        """Set components' weights. {1: 1000, 3: 0.001} is 1000, then 0.001 from phase 3 on."""
        _require_known("component", weights, self.components)
        new = {name: as_weight(name, weight) for name, weight in weights.items()}
        return self._with(weights={**self.weights, **new})

    def fix(self, /, **values: Any) -> "Model":
        """Hold parameters at values (None: their starts). {label: value} holds some elements."""
        _require_known("parameter", values, self.parameters)
        held = {k: held_at(k, self.parameters[k], value) for k, value in values.items()}
        return self.with_parameters(**held)

    def with_parameters(self, /, **parameters: Parameter | None) -> "Model":
        """Add, replace or free parameters; None removes one. Labels of the same shape are kept."""
        removed = [name for name, parameter in parameters.items() if parameter is None]
        _require_known("parameter", removed, self.parameters)
        new = {k: resolve(k, p) for k, p in parameters.items() if p is not None}
        stale = removed + [k for k, p in new.items() if not self._labels_fit(k, p.start)]
        axes = {k: own for k, own in self.axes.items() if k not in stale} | _parameter_axes(new)
        new = {k: Parameter(**{**vars(p), "axes": axes.get(k)}) for k, p in new.items()}
        kept = {k: p for k, p in self.parameters.items() if k not in removed}
        reml = tuple(name for name in self.reml if name not in removed)
        return self._with(parameters=kept | new, axes=axes, reml=reml)._check()

    def with_reml(self, *names: str) -> "Model":
        """Estimate by REML: integrate out these fixed effects too. No names undoes it."""
        _require_known("parameter", names, self.parameters)
        return self._with(reml=tuple(dict.fromkeys(names)))._check()

    def with_data(self, data: Any) -> "Model":
        """Replace data by name. Entries that `data` leaves out are kept."""
        values, carried = as_data(data)
        stale = [k for k in values if k in self.axes and not self._labels_fit(k, values[k])]
        model = self._with(data=updated(self.data, values))
        if not stale and all(self.axes.get(name) == own for name, own in carried.items()):
            return model if len(model.data) == len(self.data) else model._check()
        axes = {k: own for k, own in self.axes.items() if k not in stale} | carried
        for name in carried.keys() & self.axes.keys():
            _check_relabelling(name, self.axes, axes)
        return model._with(axes=axes)._check()

    def mask(self, /, **labels: Any) -> "Model":
        """Leave out whatever carries these labels, as in `mask(year=[2010, 2011])`.

        Observations and priors there get no weight, and parameters there stay at their starts.
        """
        _require_known("axis", labels, {axis: 0 for own in self.axes.values() for axis in own})
        masks = dict(self.masks)
        for axis, chosen in labels.items():
            several = isinstance(chosen, Iterable) and not isinstance(chosen, str)
            new = [str(plain_label(label)) for label in (chosen if several else [chosen])]
            known = {str(label): 0 for own in self.axes.values() for label in own.get(axis, ())}
            _require_known(axis, new, known)
            masks[axis] = masks.get(axis, frozenset()).union(new)
        return self._with(masks=masks)

    def merge(self, other: "Model") -> "Model":
        """Join two models. A parameter or datum declared alike in both is shared.

        The other's `predict` finds this one's predictions among its parameters.
        """
        conflicts = [
            *(f"component {k!r}" for k in self.components if k in other.components),
            *_differing("parameter", self.parameters, other.parameters, same_declaration),
            *_differing("datum", self.data, other.data, same_datum),
            *_differing("the axes of", self.axes, other.axes, lambda a, b: a == b),
            *_differing("sampler setting", self.sampler, other.sampler, same_datum),
            *(["their masks"] if self.masks != other.masks else []),
        ]
        if conflicts:
            raise ModelError(
                f"The two models conflict in {listing(conflicts)}. Rename what is separate, and "
                "declare alike what is shared."
            )
        first, second = self.predict, other.predict
        both = first is not None and second is not None and first is not second
        fields: dict[str, Any] = {
            field: {**mine, **getattr(other, field)}
            for field, mine in vars(self).items()
            if field not in ("predict", "about", "reml")
        }
        fields["reml"] = tuple(dict.fromkeys((*self.reml, *other.reml)))
        predict = Joined(first, second) if both and first and second else first or second
        return self._with(predict=predict, about=joined(self.about, other.about), **fields)._check()

    def evaluate(self, /, **values: Any) -> Mapping[str, Any]:
        """`v` at the starts, or at the given parameter values, without compiling the model.

        `print` and a debugger work inside `predict`, and components can be called on the result.
        """
        p = {k: jnp.asarray(each.start) for k, each in self.fix(**values).parameters.items()}
        data = {k: x if is_static(x) else jnp.asarray(x) for k, x in self.data.items()}
        return Values({**p, **data, **predictions(self.predict, p, data)}, data)

    def __repr__(self) -> str:
        parts = ("parameters", "data", "likelihood", "priors")
        return f"Model({', '.join(f'{k}=[{listing(getattr(self, k))}]' for k in parts)})"

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Model is immutable; its methods return changed copies.")

    def __getstate__(self) -> dict[str, Any]:
        return {
            k: x.copy() if isinstance(x, MappingProxyType) else x for k, x in vars(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            vars(self)[name] = MappingProxyType(value) if isinstance(value, dict) else value

    def _with(self, **fields: Any) -> "Model":
        model = object.__new__(Model)
        model._set(**{**vars(self), **fields})
        return model

    def _labels_fit(self, name: str, value: Any) -> bool:
        return name in self.axes and shape_of(self.axes[name]) == np.shape(value)

    def _check(self) -> "Model":
        """What can be checked without running the user's functions."""
        for name in self.parameters.keys() & self.data.keys():
            raise ModelError(f"{name!r} names both a parameter and a datum; rename one.")
        for name in self.likelihood.keys() & self.priors.keys():
            raise ModelError(f"{name!r} names both a likelihood and a prior; rename one.")
        integrates = self.reml or any(p.random for p in self.parameters.values())
        if integrates and LAPLACE in self.components:
            raise ModelError(
                f"A fit with random effects has its own component {LAPLACE!r}; rename yours."
            )
        if self.predict is not None and not callable(self.predict):
            raise ModelError("predict must be a function of (p, data).")
        for name, component in self.components.items():
            if not callable(component) or hasattr(component, "log_prob"):
                raise ModelError(
                    f"Component {name!r} is a {type(component).__name__}; give a function of v, "
                    "such as aj.Normal(...). A NumPyro distribution goes in aj.Distribution(...)."
                )
        check_order(self.axes)
        return self


def _named(what: str, mapping: Any) -> dict[str, Any]:
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping) or not all(isinstance(name, str) for name in mapping):
        raise ModelError(f'{what} must be a dictionary by name, as in {what}={{"name": ...}}.')
    return dict(mapping)


def _parameter_axes(parameters: Mapping[str, Parameter]) -> dict[str, Axes]:
    return {name: as_axes(name, p.axes) for name, p in parameters.items() if p.axes}


def _require_known(kind: str, names: Iterable[str], known: Mapping[str, Any]) -> None:
    for name in names:
        if name not in known:
            raise ModelError(f"The model has no {kind} {name!r}. {suggest(name, known)}")


def _differing(kind: str, a: Mapping[str, Any], b: Mapping[str, Any], same: Any) -> list[str]:
    return [f"{kind} {name!r}" for name in a if name in b and not same(a[name], b[name])]


def _check_relabelling(name: str, old: Mapping[str, Axes], new: Mapping[str, Axes]) -> None:
    """Refuse new labels on a datum while something else keeps the old ones."""
    for axis, before in old[name].items():
        if new[name].get(axis, before) != before:
            for other, own in new.items():
                if own.get(axis) == before:
                    raise DataError(
                        f"The new {name!r} has other {axis} labels than {other!r} has in the "
                        "model. Build the model again from the new data."
                    )
