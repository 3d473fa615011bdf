"""The base of every result: a model and the frozen record of one fit."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from statsmodels.base import model as statsmodels_model

from ..core import checks
from ..core.notes import Convergence, Note
from ..formula import Frame, Rows
from ..reporting.content import SummaryContent
from ..reporting.page import FitSection, describe_fit, write_page
from ..reporting.summary import Summary
from ..stats.sample import as_counts
from . import saving
from .specification import arguments_of, frame_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Record(Protocol):
    """What every fit record has. The rest of it is the family's own."""

    @property
    def convergence(self) -> Convergence:
        """How the solver ended."""

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the fit has to say about itself."""


class Results(statsmodels_model.Results):
    """A fitted model.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    """

    # A family sets `_record_class`, and writes `_summary_content`, `predict`, `plot` and
    # `plot_diagnostics`. All that it shows must follow from the model and the record,
    # since those alone are saved and pickled; cached properties are fine.
    _record_class: ClassVar[type]

    def __init__(self, model: Any, record: Any, call: str = "") -> None:
        # statsmodels' constructor only assigns `params`, which not every family has.
        self.model = model
        self.k_constant = model.k_constant
        self._record = record
        self._call = call

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._frame)

    @property
    def convergence(self) -> Convergence:
        """The solver's ``status``, ``iterations`` and final ``residuals``."""
        return self._record.convergence

    @property
    def converged(self) -> bool:
        """Whether the solver met its stopping rule."""
        return bool(self.convergence.converged)

    def summary(self) -> Summary:
        """Return the summary: text when printed, HTML in a notebook, or ``as_latex()``."""
        return self._summary(self._summary_content())

    def predict(self, new: Any = None) -> Any:
        """Predict at new rows, or at the training rows."""
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Any:
        """Draw the data and the fit."""
        raise NotImplementedError

    def plot_diagnostics(self) -> Figure:
        """Draw a figure that shows whether to trust the fit."""
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write a self-contained HTML page on the fit, and return its path."""
        return write_report({"Fit 1": self}, path, title)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with the columns it used, for `modalreg.load` to read."""
        saving.save(self.model, self._record, self._call, path)

    def __repr__(self) -> str:
        rows = checks.counted(self.nobs, "row")
        return f"<{type(self).__name__} {self.model.formula!r}, {rows}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._record, self._call)

    @property
    def _frame(self) -> Frame:
        return frame_of(self.model)

    def _rows(self, new: Any, *, response: bool = False) -> Rows:
        """Evaluate the formula on new data; on the training rows if there are none."""
        return self._frame.design.rows(new, response=response)

    def _summary_content(self) -> SummaryContent:
        """Return the family's own facts, tables and sentences."""
        raise NotImplementedError

    def _notes(self) -> tuple[Note, ...]:
        """Return the notes on the data and the fit, each once."""
        notes = (*self._frame.notes, *self._record.notes)
        if not self.converged and all(note.kind != "convergence" for note in notes):
            message = (
                f"The fit of {self._frame.design.response.name} did not converge "
                f"({self.convergence.status}), so it may be off. Try more smoothing or a "
                "simpler formula."
            )
            notes += (Note(message, "convergence"),)
        return tuple(dict.fromkeys(notes))

    def _facts_around(self, content: SummaryContent) -> tuple[tuple[str, Any], ...]:
        """Return a family's facts between those that every summary shows."""
        frame, named = self._frame, arguments_of(self.model).named
        facts: list[tuple[str, Any]] = [
            ("Dep. variable", frame.design.response.name),
            ("Observations", self.nobs),
            ("Rows dropped", frame.row_counts.dropped),
        ]
        if "weights" in named:
            weights = named["weights"]
            facts.append(("Weights", weights if isinstance(weights, str) else "given"))
        if frame.weight_type:
            effective = as_counts(frame.weights, frame.weight_type).sum()
            facts.append(("Weight type", frame.weight_type))
            facts.append(("Effective rows", round(float(effective))))
        if frame.clusters is not None:
            facts.append(("Groups", int(frame.clusters.max()) + 1))
        return (
            *facts,
            *content.facts,
            ("Converged", "yes" if self.converged else f"NO ({self.convergence.status})"),
            ("Iterations", self.convergence.iterations),
            ("Formula", " ".join(self.model.formula.split())),
        )

    def _summary(self, content: SummaryContent) -> Summary:
        """Add what every summary shows to a family's content, and set it."""
        counts = self._frame.row_counts
        notes = [note.message for note in self._notes()] + list(content.notes)
        if counts.reasons():
            left_out = checks.listed(counts.reasons())
            notes.append(f"Left out of the {counts.given:,} rows given: {left_out}.")
        facts = self._facts_around(content)
        return Summary(replace(content, facts=facts, notes=tuple(notes)))

    def _report_section(self, name: str) -> FitSection:
        content = self._summary_content()
        return describe_fit(
            name,
            self._call,
            self._frame,
            replace(content, facts=self._facts_around(content)),
            self._notes(),
            self.plot,
            self.plot_diagnostics,
        )


def write_report(
    fits: Mapping[str, Results], path: str | os.PathLike[str], title: str | None
) -> Path:
    """Write an HTML page on some named fits."""
    sections = (results._report_section(name) for name, results in fits.items())
    return write_page(sections, path, title)


def notes_of(results: Results) -> tuple[Note, ...]:
    """Return the notes on a fit and its data."""
    return results._notes()


def record_class_of(results_class: type[Results]) -> type:
    """Return the class of a family's fit record."""
    return results_class._record_class


def record_of(results: Results) -> Any:
    """Return the record of a fit."""
    return results._record


def call_of(results: Results) -> str:
    """Return the Python call that makes a fit."""
    return results._call
