"""Decision analysis: the best action under uncertainty, and what more knowledge is worth."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.errors import DataError, ModelError, suggest
from admbjax.plots.canvas import axis_title, canvas, literal

if TYPE_CHECKING:
    import pandas as pd

Uncertainties = Mapping[str, Mapping[Any, float]]


class Decision:
    """The value of each action in each state of nature.

    values: (action, state); a DataFrame's index names the actions.
    uncertainties: {name: {outcome: probability}}. They are independent, and the states are all
        their combinations, the last changing fastest. One probability for each state will do too.
    maximize: False where the values are losses. Information is never worth less than 0.
    """

    def __init__(self, values: Any, uncertainties: Any, *, maximize: bool = True) -> None:
        import pandas as pd

        try:
            table = pd.DataFrame(values).astype(float)
        except (TypeError, ValueError):
            raise DataError("A decision's values must be numbers, by action and state.") from None
        if not (isinstance(uncertainties, Mapping) and _nested(uncertainties)):
            uncertainties = {"state": _by_column(uncertainties, table.columns)}
        self.uncertainties, self.maximize = checked(uncertainties), maximize
        if table.shape[1] != len(states := state_names(self.uncertainties)) or not len(table):
            raise DataError(
                f"The values have {len(table)} rows and {table.shape[1]} columns; give a row for "
                f"each action, and a column for each of the {len(states)} states."
            )
        if set(table.columns) == set(states):
            table = table[states]
        self.values = table.set_axis(states, axis=1)
        for row, column in np.argwhere(~np.isfinite(table.to_numpy())):
            raise DataError(f"The value of {table.index[row]} in {states[column]} is missing.")

    @property
    def expected(self) -> "pd.Series":
        """Each action's expected value."""
        return (self.values @ joint(self.uncertainties).ravel()).rename("expected")

    @property
    def best(self) -> Any:
        """The action with the best expected value; the first, if several tie."""
        return self.values.index.tolist()[np.argmax(self._gains().sum(axis=1))]

    def perfect_information(self, *names: str) -> float:
        """The expected gain from learning these uncertainties before acting; by default all."""
        return self.imperfect_information(names or tuple(self.uncertainties), 1.0)

    def imperfect_information(self, about: str | Iterable[str], accuracy: Any) -> float:
        """The expected gain from a study of some uncertainties, by Bayes' rule.

        accuracy: the chance that it names the true outcome, the others being equally likely; or
            a table of the chance of each finding (columns) under each outcome (rows).
        """
        axes = [
            self._axis(name) for name in dict.fromkeys([about] if isinstance(about, str) else about)
        ]
        shape = joint(self.uncertainties).shape
        gains = self._gains().reshape(-1, *shape)
        gains = np.moveaxis(gains, np.add(axes, 1), range(1, len(axes) + 1))
        outcomes = int(np.prod([shape[i] for i in axes]))
        gains = gains.reshape(len(gains), outcomes, -1).sum(axis=2)
        informed = (gains @ _findings(accuracy, outcomes)).max(axis=0).sum()
        return float(max(informed - gains.sum(axis=1).max(), 0.0))

    def sensitivity(self, name: str, outcome: Any) -> "pd.DataFrame":
        """The best action from each probability of an outcome to the next, found exactly.

        The uncertainty's other outcomes keep their proportions.
        """
        import pandas as pd

        sign = 1 if self.maximize else -1
        never, always = (sign * x for x in self._ends(name, outcome))
        slope, rows, low = always - never, [], 0.0
        best = np.lexsort((-slope, -never))[0]
        while low < 1:
            steeper = np.flatnonzero(slope > slope[best])
            crossings = (never[best] - never[steeper]) / (slope[steeper] - slope[best])
            high = float(np.clip(crossings.min(initial=1.0), low, 1))
            rows += [(low, high, self.values.index[best])] * (high > low)
            low, best = high, steeper[crossings.argmin()] if steeper.size else best
        return pd.DataFrame(rows, columns=["low", "high", "best"])

    def table(self) -> "pd.DataFrame":
        """The values, and each action's expected value."""
        return self.values.assign(expected=self.expected)

    def plot(self, value: str = "value") -> Any:
        """Each action's expected value against the chance of each uncertainty's last outcome."""
        from matplotlib import colormaps

        figure, panels = canvas(len(self.uncertainties), 2, sharey=True)
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(self.values)))
        for axes, (name, chances) in zip(panels, self.uncertainties.items(), strict=True):
            outcome = list(chances)[-1]
            ends = np.transpose(self._ends(name, outcome))
            lines = [axes.plot([0, 1], y, color=c)[0] for y, c in zip(ends, colours, strict=True)]
            axes.axvline(chances[outcome], color="grey", ls=":")
            axes.set_xlabel(literal(f"chance of {name} {outcome}"))
        panels[0].set_ylabel(axis_title(f"expected {value}"))
        figure.legend(
            lines, list(map(literal, self.values.index)), loc="outside right upper", frameon=False
        )
        return figure

    def __repr__(self) -> str:
        worth = {"everything": self.perfect_information()}
        if len(self.uncertainties) > 1:
            worth |= {name: self.perfect_information(name) for name in self.uncertainties}
        table = self.table().to_string(float_format="{:.6g}".format, line_width=100)
        lines = [table, f"best action: {self.best}"]
        return "\n".join(lines + [f"value of learning {k}: {x:.6g}" for k, x in worth.items()])

    def _gains(self) -> np.ndarray:
        """(action, state), weighted by the states' probabilities, with more being better."""
        weighted = self.values.to_numpy() * joint(self.uncertainties).ravel()
        return weighted if self.maximize else -weighted

    def _axis(self, name: str) -> int:
        if name not in self.uncertainties:
            raise ModelError(
                f"There is no uncertainty {name!r}. {suggest(name, self.uncertainties)}"
            )
        return list(self.uncertainties).index(name)

    def _ends(self, name: str, outcome: Any) -> list[np.ndarray]:
        """The expected values if the outcome never comes, and if it always does."""
        chances = list(self.uncertainties.values())[self._axis(name)]
        if outcome not in chances:
            raise ModelError(f"{name} has no outcome {outcome!r}. {suggest(outcome, chances)}")
        always = np.array([each == outcome for each in chances], float)
        never = np.array(list(chances.values())) * (1 - always)
        never = never if never.any() else 1 - always if len(chances) > 1 else always
        ends = ({**self.uncertainties, name: dict(enumerate(p / p.sum()))} for p in (never, always))
        return [self.values.to_numpy() @ joint(each).ravel() for each in ends]


def checked(uncertainties: Uncertainties) -> dict[str, dict[Any, float]]:
    for name, chances in uncertainties.items():
        try:
            p = np.array(list(chances.values()), float)
        except (AttributeError, TypeError, ValueError):
            raise DataError(f"Give {name} as {{outcome: probability}}.") from None
        if not ((p >= 0).all() and abs(p.sum() - 1) < 1e-6):
            raise DataError(
                f"The probabilities of {name} are {p}; they must be 0 or more, and sum to 1."
            )
    return {name: {k: float(p) for k, p in each.items()} for name, each in uncertainties.items()}


def joint(uncertainties: Uncertainties) -> np.ndarray:
    """The states' probabilities, with an axis for each uncertainty."""
    result = np.ones(())
    for chances in uncertainties.values():
        result = np.multiply.outer(result, list(chances.values()))
    return result


def state_names(uncertainties: Uncertainties) -> list[str]:
    if len(uncertainties) == 1:
        return [str(outcome) for outcome in next(iter(uncertainties.values()))]
    named = ([f"{name} {outcome}" for outcome in each] for name, each in uncertainties.items())
    return [", ".join(state) for state in product(*named)]


def _nested(mapping: Mapping[Any, Any]) -> bool:
    return any(isinstance(each, Mapping) for each in mapping.values())


def _by_column(probabilities: Any, columns: Any) -> dict[Any, Any]:
    if hasattr(probabilities, "items"):
        chances = dict(probabilities.items())
        if all(isinstance(name, str) for name in columns):
            for name in (name for name in chances if name not in columns):
                raise DataError(f"The values have no state {name!r}. {suggest(name, columns)}")
        return {k: chances[k] for k in columns} if set(chances) == set(columns) else chances
    if np.shape(probabilities) != (len(columns),):
        raise DataError(f"Give one probability for each of the {len(columns)} states.")
    return dict(zip(columns, probabilities, strict=True))


def _findings(accuracy: Any, outcomes: int) -> np.ndarray:
    """(outcome, finding)."""
    chances = np.asarray(accuracy, float)
    if not chances.ndim:
        chances = np.where(np.eye(outcomes), chances, (1 - chances) / max(outcomes - 1, 1))
    fits = chances.ndim == 2 and len(chances) == outcomes and (chances >= 0).all()
    if not (fits and np.allclose(chances.sum(axis=1), 1)):
        raise DataError(
            f"accuracy must be a chance from 0 to 1, or {outcomes} rows of chances that sum to 1."
        )
    return chances
