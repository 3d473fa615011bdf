"""Fitted quantile curves, and where new rows fall among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base.penalties import show_lam
from ..core import checks
from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..curves import CurveFit, CurveResults
from ..formula import Rows
from ..reporting.content import SummaryContent, number
from ..solvers import check_loss
from ..stats.point_masses import Atoms, find_atoms
from .diagnostics import draw_diagnostics
from .percentiles import locate
from .tuning import Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POSITIONS = ("below", "within", "above")
_TIED = 0.05
"""The share of rows on a curve past which the summary explains it."""


@dataclass(frozen=True, eq=False)
class QuantileFit:
    """The record of a fit. `searches` has an entry per smooth, if anything was tuned."""

    curves: CurveFit
    searches: tuple[Search, ...]
    solver: str
    convergence: Convergence
    notes: tuple[Note, ...]


class SplineQuantileResults(CurveResults):
    """Quantile curves fitted by `SplineQuantile`."""

    _record_class = QuantileFit
    _lam_per_curve = False

    @property
    def quantiles(self) -> tuple[float, ...]:
        """The levels, from the lowest up."""
        return self.model.quantiles

    @property
    def kappa(self) -> Any:
        """The weight of the similarity penalty, in the data's units, as ``fit`` takes it.

        One number, or one for each level if they differ. If it was chosen or given by
        smooth, and the formula has other numeric terms than one smooth, a dict of those.
        """
        fit, design = self._curves, self._frame.design
        if fit.kappa.ndim == 0:
            return float(fit.kappa)
        shown = show_lam(self._kappas, design, per_curve=False)
        lines = any(term.variable is not None for term in design.linear_terms)
        return (
            {design.smooths[0].name: shown}
            if lines and len(design.smooths) == 1
            else shown
        )

    @property
    def _kappas(self) -> Array:
        return np.broadcast_to(self._curves.kappa, self._curves.lam.shape)

    @property
    def tuning(self) -> pd.DataFrame:
        """Each pair of penalties tried: ``term``, ``lam``, ``kappa``, ``score``, ``chosen``.

        The penalties are geometric means over the levels. The score is the root mean
        square distance, in the units of the response, from the fit to a best guess at the
        true curves. There are no rows if both penalties were given.
        """
        names = ["term", "lam", "kappa", "score", "chosen"]
        tables = []
        for term, search in zip(
            self._frame.design.smooths, self._record.searches, strict=False
        ):
            lams, kappas = np.meshgrid(search.lams, search.kappas, indexing="ij")
            chosen = np.zeros(lams.shape, dtype=bool)
            chosen[search.best] = True
            columns = [each.ravel() for each in (lams, kappas, search.scores, chosen)]
            tables.append(
                pd.DataFrame(dict(zip(names, [term.name, *columns], strict=True)))
            )
        return (
            pd.concat(tables, ignore_index=True)
            if tables
            else pd.DataFrame(columns=names)
        )

    @property
    def levels(self) -> pd.DataFrame:
        """A row for each level, on how its curve divides the training rows.

        ``below`` and ``on`` are the shares of rows below the curve and on it, and
        ``check_loss`` is the mean check loss. All three use the rows' weights.
        """
        return self._levels.copy()

    def percentile(
        self, new: Any = None, *, extrapolate: str = "constant"
    ) -> pd.DataFrame:
        """Return the level at which each row's response falls, given its predictors.

        Between two curves the normal score of the level is interpolated. A value on
        several curves at once, as a tied one may be, takes the middle of their levels.

        Parameters
        ----------
        new : DataFrame or dict, optional
            With the response as well as the predictors. By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`.

        Returns
        -------
        DataFrame
            ``level``, between 0 and 1, and ``position``: ``"within"``, or else
            ``"below"`` the lowest curve or ``"above"`` the highest. The fit cannot say
            how far out those two are, so their level is NaN.
        """
        rows = self._rows(new, response=True)
        curves = self._values(rows, extrapolate)
        level, side = locate(rows.y, curves, np.array(self.quantiles), self._slack)
        codes = np.full(len(rows.index), -1)
        codes[rows.present] = np.where(np.isnan(curves[:, 0]), -1, side + 1)
        table = rows.frame(level[:, None], ["level"])
        table["position"] = pd.Categorical.from_codes(codes, _POSITIONS, ordered=True)
        return table

    def score(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the mean check loss of each curve. Less is better.

        Parameters
        ----------
        new : DataFrame or dict, optional
            With the response as well as the predictors. By default, the training rows,
            with their weights. Rows with a missing value are left out.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`. Under ``"nan"``, rows beyond the range are left out.

        Returns
        -------
        Series
            Indexed by level, in the units of the response.
        """
        rows = self._rows(new, response=True)
        shares = self._frame.weights if new is None else np.ones(len(rows.y))
        return self._divide(rows, shares, extrapolate)["check_loss"]

    def plot_diagnostics(self) -> Figure:
        """Draw how well the curves divide the rows, and how the penalties were chosen.

        The share of rows below each curve should be near its level, overall and in each
        stretch of each predictor. A share that strays from the grey limits, which are
        those of chance for independent rows, means too much smoothing, or a shape or
        bound that the data contradict. The limits allow for rows on a curve.
        """
        rows = self._rows(None, response=True)
        return draw_diagnostics(
            self._frame,
            np.array(self.quantiles),
            self._values(rows),
            self._slack,
            self._record.searches,
        )

    @property
    def _labels(self) -> Sequence[float]:
        return self.quantiles

    def _loss(self, weights: Array) -> tuple[Array, Array]:
        return np.array(self.quantiles)[:, None], weights * self.model._density

    @cached_property
    def _atoms(self) -> Atoms:
        return find_atoms(self._frame.y, self._frame.weights)

    def _adjust(self, values: Array, rows: Rows) -> Array:
        return self._atoms.snap(values)

    @cached_property
    def _slack(self) -> float:
        """The distance within which a value lies on a curve, as far as the solver knows."""
        y = self._frame.y
        middle = np.median(y)
        distances = np.abs(y - middle)
        spread = np.median(distances[distances > 0]) if distances.any() else 0.0
        loss = self._curves.losses.min() / self.model._loss_weights.sum()
        share = 1e-3 if self._record.solver == "admm" else 1e-5
        noise = max(min(loss, spread), 0.01 * spread)
        return float(share * noise + (1e-15 if spread else 1e-9) * abs(middle) or 1e-9)

    @cached_property
    def _levels(self) -> pd.DataFrame:
        return self._divide(self._rows(None, response=True), self._frame.weights)

    def _divide(
        self, rows: Rows, weights: Array, extrapolate: str = "constant"
    ) -> pd.DataFrame:
        """Return the table of `levels` for any rows."""
        curves = self._values(rows, extrapolate)
        known = ~np.isnan(curves[:, 0])
        if not known.any():
            raise ValueError(
                "There is no row to score: each has a missing value or is out of range."
            )
        shares, table = weights[known] / weights[known].sum(), {}
        for level, curve in zip(self.quantiles, curves.T, strict=True):
            residuals = (rows.y - curve)[known]
            table[level] = (
                shares @ (residuals < -self._slack),
                shares @ (np.abs(residuals) <= self._slack),
                shares @ check_loss(residuals, level),
            )
        columns = ["below", "on", "check_loss"]
        return pd.DataFrame.from_dict(table, "index", columns=columns).rename_axis(
            "level"
        )

    def _summary_content(self) -> SummaryContent:
        fit, table = self._curves, self._levels
        terms, tuned = self._term_table(), self._record.searches
        facts: list[tuple[str, Any]] = [
            ("Levels", len(table)),
            ("Non-crossing", "enforced" if fit.ordered else "not enforced"),
            *self._bound_facts(),
        ]
        if fit.basis.smooths:
            terms["kappa"] = "-"
            terms.iloc[: len(fit.basis.smooths), -1] = [
                " to ".join(
                    dict.fromkeys(number(end, 3) for end in (own.min(), own.max()))
                )
                for own in self._kappas.T
            ]
            chosen = [
                name
                for name in ("lam", "kappa")
                if any(len(getattr(search, f"{name}s")) > 1 for search in tuned)
            ]
            facts.append(("Tuned", checks.listed(chosen) or "nothing"))
        else:
            facts.append(("kappa", float(fit.kappa.max(initial=0.0))))
        facts += [("Objective", fit.objective), ("Solver", self._record.solver)]
        shares = table.assign(
            **{c: table[c].map("{:.3f}".format) for c in ("below", "on")}
        )
        tables = [("Terms", terms), ("Share of rows below and on each curve", shares)]
        if any(term.sources for term in self._frame.design.linear_terms):
            shown = np.unique(np.linspace(0, len(table) - 1, 5).round().astype(int))
            tables.append(("Coefficients, by level", self.params.iloc[:, shown]))
        notes = []
        if table["on"].max() > max(_TIED, 2 * fit.basis.size / self.nobs):
            notes.append(
                f"Many rows lie on a curve, as tied values of {self._name} do. A level "
                "should then be between the share below and the share below or on it."
            )
        return SummaryContent(
            "Spline quantile regression",
            (*facts, *self._crossing_facts()),
            tuple(tables),
            self._sentences(),
            tuple(notes),
        )

    @property
    def _name(self) -> str:
        return self._frame.design.response.name

    def _sentences(self) -> tuple[str, ...]:
        table, levels = self._levels, self.quantiles
        given = checks.listed(self._frame.design.columns)
        subject = f"{self._name} given {given}" if given else self._name
        if len(levels) == 1:
            return (
                f"The curve is the {_percent(levels[0])} quantile of {subject}; "
                f"{table['below'].iloc[0]:.1%} of the rows lie below it.",
            )
        held = table["below"].iloc[-1] + table["on"].iloc[-1] - table["below"].iloc[0]
        order = "The curves never cross"
        if self.crossing.crossed:
            order = "The curves cross, so they are not the quantiles of any distribution"
        elif self.crossing.would_cross:
            order += ", though they would without the constraint"
        return (
            f"The {len(levels)} curves are quantiles of {subject}, from "
            f"{_percent(levels[0])} to {_percent(levels[-1])}.",
            f"The outer two are meant to hold {_percent(levels[-1] - levels[0])} of the "
            f"rows between them, and hold {held:.1%}.",
            f"{order}.",
        )


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
