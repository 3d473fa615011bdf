"""The base of every result: a model and the frozen record of one fit."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from statsmodels.base import model as statsmodels_model

from ..core import checks
from ..core.notes import Convergence, Note
from ..formula import Frame, Rows
from ..reporting.content import SummaryContent
from ..reporting.summary import Summary
from .model import frame_of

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
        from ..reporting.page import report

        return report(self, path, title=title)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with the columns it used, for `modalreg.load` to read."""
        from .saving import save

        save(self, path)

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

    def _summary(self, digest: SummaryContent) -> Summary:
        """Add what every summary shows to a family's digest, and set it."""
        frame, row_counts = self._frame, self._frame.row_counts
        facts: list[tuple[str, Any]] = [
            ("Dep. variable", frame.design.response.name),
            ("Observations", self.nobs),
            ("Rows dropped", row_counts.dropped),
        ]
        if "weights" in self.model._named:
            named = self.model._named["weights"]
            facts.append(("Weights", named if isinstance(named, str) else "given"))
        facts += digest.facts
        facts += [
            ("Converged", "yes" if self.converged else f"NO ({self.convergence.status})"),
            ("Iterations", self.convergence.iterations),
            ("Formula", " ".join(self.model.formula.split())),
        ]
        notes = [note.message for note in self._notes()] + list(digest.notes)
        if row_counts.reasons():
            left_out = checks.listed(row_counts.reasons())
            notes.append(f"Left out of the {row_counts.given:,} rows given: {left_out}.")
        return Summary(replace(digest, facts=tuple(facts), notes=tuple(notes)))


def record_of(results: Results) -> Any:
    """Return the record of a fit."""
    return results._record


def call_of(results: Results) -> str:
    """Return the Python call that makes a fit."""
    return results._call
