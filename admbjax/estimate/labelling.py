"""Matching a model's declared axes to the shapes that it turns out to have."""

from collections.abc import Mapping

import numpy as np

from admbjax.errors import ModelError, suggest
from admbjax.estimate.structure import Structure
from admbjax.model.axes import Axes, masked, shape_of
from admbjax.model.model import Model


def check_axes(model: Model, structure: Structure) -> None:
    shapes = {**structure.points.shapes, **structure.shapes}
    for name, axes in model.axes.items():
        if name not in shapes and name not in model.weights:
            raise ModelError(f"axes names {name!r}, which the model lacks. {suggest(name, shapes)}")
        if shape_of(axes) != shapes[name] and axes:
            raise ModelError(
                f"{name!r} has shape {shapes[name]}, but its axes ({', '.join(axes)}) have "
                f"{shape_of(axes)} labels; give one label for each position."
            )


def point_axes(model: Model, structure: Structure) -> dict[str, Axes]:
    """The axes of each component's densities, where they are declared or follow from `observed`."""
    result: dict[str, Axes] = {}
    for name, component in model.components.items():
        shape = structure.points.shapes[name]
        observed = getattr(component, "observed", None)
        sources = [observed, name] if isinstance(observed, str) else [name]
        for source in sources:
            # A composition has one density for each row, so only the leading axes count.
            axes = list(model.axes.get(source, {}).items())
            leading, summed = dict(axes[: len(shape)]), dict(axes[len(shape) :])
            known = source in model.axes or structure.shapes.get(source) == ()
            if known and shape_of(leading) == shape:
                if not summed.keys() & model.masks.keys():
                    result[name] = leading
                break
    return result


def unmasked_points(model: Model, structure: Structure) -> Mapping[str, np.ndarray]:
    """For each component, True at the densities that the model's masks leave in."""
    axes = point_axes(model, structure)
    for name in model.components:
        if name not in axes:
            raise ModelError(
                f"The model is masked by {', '.join(model.masks)}, but component {name!r} does not "
                f"say which of its terms that covers. Have it return one value per label, and "
                f"name them with axes={{{name!r}: {{axis: labels}}}}; or give it {{}} if no mask "
                "applies to it."
            )
    return {name: ~masked(own, model.masks) for name, own in axes.items()}
