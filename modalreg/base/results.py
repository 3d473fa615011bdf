"""The base of every result: a model and the frozen record of one fit."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
import pandas as pd
from statsmodels.base import model as statsmodels_model

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..core.progress import show_progress_of_members
from ..formula import Frame, Rows
from ..reporting.content import SummaryContent
from ..reporting.page import FitSection, describe_fit, write_page
from ..reporting.summary import Summary
from ..stats.sample import as_counts
from . import saving
from .dependence import dependence_note
from .prediction import Prediction, rows_given, taking_exog
from .specification import arguments_of, frame_of, without_offset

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


def _drawn_without_offset(plot: Callable[..., Any]) -> Callable[..., Any]:
    """Have a plot show the response with its offset taken out, as its axis then says."""

    @wraps(plot)
    def method(self: Results, *given: Any, **options: Any) -> Any:
        if self._frame.design.has_offset:
            self = type(self)(without_offset(self.model), self._record, self._call)
        return plot(self, *given, **options)

    return method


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
    _fit_arguments: dict[str, Any] | None = None
    """What ``fit`` was given, if that is known and is all that made these results."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Let each family's ``predict`` take statsmodels' names, and show progress."""
        super().__init_subclass__(**options)
        if cls.__module__.startswith("modalreg."):
            if "predict" in vars(cls):
                cls.predict = taking_exog(cls.predict)  # type: ignore[method-assign]
            for name in [name for name in vars(cls) if name.startswith("plot")]:
                setattr(cls, name, _drawn_without_offset(getattr(cls, name)))
        show_progress_of_members(cls)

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

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> None:
        """Accept the fit's own model and parameters, and refuse any others.

        statsmodels builds its results by this method. Here they follow from one fit.
        """
        own = hasattr(type(self), "params")
        if model is not self.model or (own and not np.array_equal(params, self.params)):
            raise ValueError(
                "A fit cannot be given another model or other parameters, since all that "
                "it shows follows from its own. Call model.fit() for another."
            )
        if not own:
            super().initialize(model, params, **kwargs)

    def summary(
        self,
        *,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
    ) -> Summary:
        """Return the summary: text when printed, HTML in a notebook, or ``as_latex()``.

        `yname`, `xname` and `title` rename the response, the parameters and the whole.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires()
        >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
        >>> print(res.summary(title="Temperature").as_text().splitlines()[0].strip())
        Temperature
        """
        return self._summary(self._summary_content(), yname, xname, title)

    def predict(self, new: Any = None) -> Any:
        """Predict at new rows, or at the training rows."""
        raise NotImplementedError

    def get_prediction(
        self, new: Any = None, *, exog: Any = None, transform: bool = True, **options: Any
    ) -> Prediction:
        """Return predictions with confidence limits, in the form that statsmodels has.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        exog, transform
            As in statsmodels: another name for `new`, which cannot be a design matrix.
        **options
            Options of ``conf_band``, such as ``groups`` or ``n_boot``.

        Returns
        -------
        Prediction
            Its ``summary_frame(alpha)`` is a table of them all.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> res = ModalLinear.from_formula("RH ~ temp", datasets.load_forest_fires()).fit()
        >>> list(res.get_prediction({"temp": [10, 20]}).summary_frame())[:4]
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        if not hasattr(self, "conf_band"):
            raise NotImplementedError(
                f"{type(self.model).__name__} has no confidence limits. Use predict()."
            )
        design = self._frame.design
        new = rows_given(design, new, exog, transform)
        return Prediction(self, new, options, design.response.period)

    def plot(self, ax: Any = None) -> Any:
        """Draw the data and the fit."""
        raise NotImplementedError

    def plot_diagnostics(self) -> Figure:
        """Draw a figure that shows whether to trust the fit."""
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write a self-contained HTML page on the fit, and return its path.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires()
        >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
        >>> res.report("temperature.html").name
        'temperature.html'
        """
        return write_report({"Fit 1": self}, path, title)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with the columns it used, for `modalreg.load` to read.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires()
        >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
        >>> res.save("temperature.fit")
        """
        saving.save(self.model, self._record, self._call, self._fit_arguments, path)

    def __repr__(self) -> str:
        rows = checks.counted(self.nobs, "row")
        return f"<{type(self).__name__} {self.model.formula!r}, {rows}>"

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_fit_arguments": self._fit_arguments}
        return type(self), (self.model, self._record, self._call), state

    @property
    def _frame(self) -> Frame:
        return frame_of(self.model)

    def _rows(self, new: Any, *, response: bool = False) -> Rows:
        """Evaluate the formula on new data; on the training rows if there are none."""
        return self._frame.design.rows(new, response=response, offset=True)

    def _summary_content(self) -> SummaryContent:
        """Return the family's own facts, tables and sentences."""
        raise NotImplementedError

    def _columns_used(self) -> pd.DataFrame:
        """Return the training rows of every column that the model or its fit used."""
        return self._frame.design.table

    def _fitted_curves(self) -> Array | None:
        """Return the fit at the training rows, (n,) or (n, curves), if it has residuals."""
        return None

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

    def _completed(self, content: SummaryContent) -> SummaryContent:
        """Add to a family's content what every summary and report shows."""
        notes = content.notes
        curves = self._fitted_curves() if self._frame.clusters is None else None
        if curves is not None and (note := dependence_note(self._frame, curves)):
            notes = (*notes, note)
        return replace(content, facts=self._facts_around(content), notes=notes)

    def _summary(
        self,
        content: SummaryContent,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
    ) -> Summary:
        """Complete a family's content, rename what the user asked to, and set it."""
        content, counts = self._completed(content), self._frame.row_counts
        notes = [note.message for note in self._notes()] + list(content.notes)
        if counts.reasons():
            left_out = checks.listed(counts.reasons())
            notes.append(f"Left out of the {counts.given:,} rows given: {left_out}.")
        if yname is not None:
            facts = (("Dep. variable", yname), *content.facts[1:])
            content = replace(content, facts=facts)
        if xname is not None:
            names = self._new_names(xname)
            tables = ((caption, table.rename(names)) for caption, table in content.tables)
            content = replace(content, tables=tuple(tables))
        return Summary(replace(content, title=title or content.title, notes=tuple(notes)))

    def _new_names(self, xname: Sequence[str]) -> dict[str, str]:
        if not hasattr(type(self), "params"):
            raise ValueError(
                f"{type(self.model).__name__} has no parameters for xname to rename. "
                "Rename the columns of the data."
            )
        names = self._frame.design.linear_names
        if isinstance(xname, str) or len(xname) != len(names):
            raise ValueError(
                f"xname must be a list with a name for each of {checks.listed(names)}."
            )
        return dict(zip(names, xname, strict=True))

    def _report_section(self, name: str) -> FitSection:
        return describe_fit(
            name,
            self._call,
            self._frame,
            self._completed(self._summary_content()),
            self._notes(),
            self.plot,
            self.plot_diagnostics,
        )


show_progress_of_members(Results)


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


def columns_used_by(results: Results) -> pd.DataFrame:
    """Return the training rows of every column that a fit used."""
    return results._columns_used()


def fit_arguments_of(results: Results) -> dict[str, Any] | None:
    """Return the arguments with which ``fit`` makes these results, if they are known."""
    return results._fit_arguments


def keep_fit_arguments(results: Results, arguments: dict[str, Any] | None) -> None:
    """Let results remember what ``fit`` was given, so that it can be repeated."""
    results._fit_arguments = arguments


def call_of(results: Results) -> str:
    """Return the Python call that makes a fit."""
    return results._call
