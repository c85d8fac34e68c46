"""Procedures compared by simulation: what to run, how to score it, and the results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics.common import require_count
from admbjax.errors import ModelError, suggest
from admbjax.files.writing import write_table
from admbjax.runs.decisions import Decision, Uncertainties, checked, joint, state_names
from admbjax.runs.repeats import Arrays, Run, repeat

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Measure:
    """A score for each run: `function` of the trajectories by name, which removes their last axis.

    best: "high" or "low", for ranking; None if neither is. total: sum over runs, for a count.
    """

    function: Callable[[Arrays], Any]
    best: str | None = None
    unit: str = ""
    total: bool = False

    def __post_init__(self) -> None:
        if self.best not in ("high", "low", None):
            raise ModelError(f"A measure's best is {self.best!r}; use 'high', 'low' or None.")


@dataclass(frozen=True, kw_only=True)
class Study:
    """Procedures to compare, all under the same random numbers.

    simulation: given the number of years, returns the function that makes one run. That takes a
        NumPy SeedSequence, and gives trajectories by name: (procedure, year), or with
        `uncertainties` (procedure, state, year).
    uncertainties: {name: {outcome: probability}}, as for `Decision`; `objective` is its measure.
    trade_offs: the pairs of measures to plot. plotted: the trajectories to plot.
    units: of trajectories. notes: a function of the Evaluation that gives lines for its head.
    runs, years: the defaults.
    """

    procedures: Sequence[str]
    simulation: Callable[[int], Run]
    measures: Mapping[str, Measure]
    title: str = "Evaluation"
    text: str = ""
    first_year: int = 1
    uncertainties: Uncertainties = field(default_factory=dict)
    objective: str | None = None
    trade_offs: Sequence[tuple[str, str]] = ()
    plotted: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    notes: Callable[["Evaluation"], Sequence[str]] | None = None
    runs: int = 250
    years: int = 50

    def __post_init__(self) -> None:
        checked(self.uncertainties)
        if not len(self.procedures) or len(set(self.procedures)) < len(self.procedures):
            raise ModelError("A study needs one or more procedures, each with its own name.")
        if not self.measures or not all(isinstance(x, Measure) for x in self.measures.values()):
            raise ModelError('A study needs measures={"name": aj.runs.Measure(function)}.')
        named = [*(x for pair in self.trade_offs for x in pair), *filter(None, [self.objective])]
        for name in (name for name in named if name not in self.measures):
            raise ModelError(f"The study has no measure {name!r}. {suggest(name, self.measures)}")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """trajectories: (run, procedure, year), or with uncertainties (run, procedure, state, year)."""

    study: Study
    trajectories: Arrays
    seed: int

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.trajectories.values())).shape

    @cached_property
    def scores(self) -> Arrays:
        """Each measure, shaped like a trajectory without its years."""
        scores = {}
        for name, measure in self.study.measures.items():
            try:
                scores[name] = np.asarray(measure.function(self.trajectories), float)
            except KeyError as error:
                hint = suggest(error.args[0], self.trajectories)
                raise ModelError(f"Measure {name!r} needs a trajectory {error}. {hint}") from None
            if scores[name].shape != self.shape[:-1]:
                raise ModelError(f"Measure {name!r} must reduce the last axis, the years, alone.")
        return scores

    def performance(self, by_state: bool = False) -> "pd.DataFrame":
        """Each measure's mean over runs, and its Monte Carlo standard error.

        States of nature are weighted by their probabilities, unless they are shown `by_state`.
        """
        import pandas as pd

        study, runs, frames = self.study, self.shape[0], {}
        levels = {"procedure": study.procedures}
        if by_state and study.uncertainties:
            levels["state"] = state_names(study.uncertainties)
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        for name, x in self.scores.items():
            total = study.measures[name].total
            if study.uncertainties and not by_state:
                x = x.sum(axis=-1) if total else x @ joint(study.uncertainties).ravel()
            x = x.reshape(runs, -1)
            error = x.std(axis=0, ddof=1) / np.sqrt(runs) if runs > 1 else np.nan
            columns = {"value": x.sum(axis=0), "mc_error": error * runs}
            frames[name] = pd.DataFrame(columns, index) / (1 if total else runs)
        table = pd.concat(frames, names=["measure"]).reset_index()
        order = np.argsort(np.arange(len(table)) % len(index), kind="stable")
        return table.loc[order, [*levels, "measure", "value", "mc_error"]].reset_index(drop=True)

    def table(self, column: str = "value") -> "pd.DataFrame":
        """The performance's values, or its `mc_error`, by procedure and measure."""
        wide = self.performance().pivot(index="procedure", columns="measure", values=column)
        return wide.loc[list(self.study.procedures), list(self.study.measures)]

    def ranks(self, procedures: Sequence[str] | None = None) -> "pd.DataFrame":
        """Each procedure's rank among these, for each measure that has a best; 1 is best."""
        for name in set(procedures or ()) - set(self.study.procedures):
            raise ModelError(
                f"There is no procedure {name!r}. {suggest(name, self.study.procedures)}"
            )
        signs = {k: -1 if x.best == "high" else 1 for k, x in self.study.measures.items() if x.best}
        table = self.table().loc[list(procedures or self.study.procedures), list(signs)]
        return (table * list(signs.values())).rank(method="min").astype("Int64")

    def decision(self, measure: str | None = None) -> Decision:
        """The decision table of a measure, by default the study's objective."""
        import pandas as pd

        study, name = self.study, measure or self.study.objective
        if not study.uncertainties:
            raise ModelError("The study has no uncertainties, so it has no decision table.")
        if name is None or name not in study.measures:
            raise ModelError(f"There is no measure {name!r}. {suggest(name, study.measures)}")
        values = pd.DataFrame(
            self.scores[name].mean(axis=0), pd.Index(study.procedures, name="procedure")
        )
        return Decision(values, study.uncertainties, maximize=study.measures[name].best != "low")

    def trajectory_table(self) -> "pd.DataFrame":
        """One row for each run, procedure, state and year."""
        import pandas as pd

        study = self.study
        levels = {"run": range(self.shape[0]), "procedure": study.procedures}
        levels |= {"state": state_names(study.uncertainties)} if study.uncertainties else {}
        levels["year"] = range(study.first_year, study.first_year + self.shape[-1])
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame(
            {k: x.ravel() for k, x in self.trajectories.items()}, index
        ).reset_index()

    def write(self, folder: str | PathLike[str]) -> None:
        """performance.csv, trajectories.csv and report.html; and the tables by state, if any."""
        from admbjax.runs.page import write_page

        folder = Path(folder)
        write_table(self.performance(), folder / "performance.csv")
        write_table(self.trajectory_table(), folder / "trajectories.csv")
        if self.study.uncertainties:
            write_table(self.performance(by_state=True), folder / "performance_by_state.csv")
            if self.study.objective:
                write_table(self.decision().table().reset_index(), folder / "decision.csv")
        write_page(self, folder / "report.html")

    def head(self) -> list[str]:
        """What was run, and the study's notes on it."""
        design = f"{self.shape[1]} procedures, {self.shape[0]} runs of {self.shape[-1]} years"
        return [
            f"{design}, seed {self.seed}",
            *(self.study.notes(self) if self.study.notes else ()),
        ]

    def __repr__(self) -> str:
        table = self.table().rename_axis(index=None, columns=None)
        parts = [self.study.title, *self.head(), ""]
        parts.append(table.to_string(float_format=_number, line_width=100))
        if self.study.uncertainties and self.study.objective:
            parts += ["", self.study.objective, repr(self.decision())]
        return "\n".join(parts)


def _number(x: float) -> str:
    return f"{x:.0f}" if 1e4 <= abs(x) < 1e10 else f"{x:.4g}"


def evaluate(
    study: Study,
    runs: int | None = None,
    years: int | None = None,
    *,
    seed: int = 0,
    client: Any = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Evaluation:
    """Run a study. `client` and `progress` are as for `repeat`.

    out: a folder for the results. Its `runs` keeps each finished run, to resume from.
    """
    if not isinstance(study, Study):
        raise ModelError(f"evaluate takes a Study, not a {type(study).__name__}.")
    runs, years = study.runs if runs is None else runs, study.years if years is None else years
    require_count("runs", runs, 1)
    require_count("years", years, 1)
    folder = None if out is None else Path(out) / "runs"
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    states = [joint(study.uncertainties).size] if study.uncertainties else []
    run = _Shaped(study.simulation(years), (len(study.procedures), *states, years))
    arrays = repeat(run, runs, seed=seed, client=client, folder=folder, progress=progress)
    result = Evaluation(study, arrays, seed)
    if out is not None:
        result.write(out)
    return result


@dataclass(frozen=True)
class _Shaped:
    """A run that fails at once if its shapes are wrong, and not after all the others."""

    run: Run
    shape: tuple[int, ...]

    def __call__(self, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        result = self.run(seed)
        for name, x in result.items() if isinstance(result, Mapping) else ():
            if np.shape(x) != self.shape:
                raise ModelError(f"A run's {name!r} has shape {np.shape(x)}, not {self.shape}.")
            if name in ("run", "procedure", "state", "year"):
                raise ModelError(f"A trajectory cannot be named {name!r}, which is a column.")
        return result
