"""The least squares modal interval: the model and its results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from ..base.penalties import read_per_curve
from ..core import checks
from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..curves.crossing import Crossing
from ..formula.points import describe_value
from ..interval.diagnostics import inside
from ..interval.shortest import BinIntervals, binned_intervals
from ..reporting import plots
from ..reporting.content import SummaryContent, number
from ..splines import SplineBasis, place_basis
from ..stats.weights import as_counts
from .band import LABELS, BandModel, BandResults
from .least_squares import (
    FEWEST_TO_TUNE,
    BinSmoothing,
    join_sparse_bins,
    least_gap,
    smooth_bins,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 20


@dataclass(frozen=True)
class BinnedFit:
    """The record of a fit: the bins' edges and intervals, and the curves through them."""

    breaks: Array
    intervals: BinIntervals
    curves: BinSmoothing
    tuned: bool
    convergence: Convergence
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False, repr=False)
class FreeCrossing(Crossing):
    """How near two unconstrained curves come, and where they have changed places.

    Attributes
    ----------
    stretches : DataFrame
        ``left`` and ``right`` of each stretch where the lower curve is above the upper.
    """

    stretches: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["left", "right"])
    )


class BinnedModalIntervalResults(BandResults):
    """A band smoothed through the shortest intervals of bins. Its curves can cross."""

    _record_class = BinnedFit

    @property
    def lam(self) -> tuple[float, float]:
        """λ of the lower and of the upper curve, in the data's units."""
        return tuple(self._record.curves.lam.tolist())

    @property
    def objective(self) -> float:
        """The sum of the two curves' minima of equation (14)."""
        return self._record.curves.objective

    @property
    def splines(self) -> tuple[BSpline, ...]:
        """The lower and the upper curve as `scipy.interpolate.BSpline`."""
        spline, coefficients = self._table
        return tuple(map(spline.to_scipy, coefficients.T))

    @property
    def bins(self) -> pd.DataFrame:
        """A row for each bin: its edges, size, interval (13), levels (15) and coverage.

        ``coverage`` is the share of the bin's rows inside the fitted band.
        """
        breaks, found = self._record.breaks, self._record.intervals
        weights, shown = self._frame.weights, self.model._variable.shown
        codes = SplineBasis(breaks).piece(self.model._x)
        held = inside(self._frame.y, *self._fitted.T)
        totals = np.bincount(codes, weights, len(found.n))
        return pd.DataFrame(
            {
                "x_left": shown(breaks[:-1]),
                "x_right": shown(breaks[1:]),
                "n": found.n.astype(np.int64),
                "y_low": found.y_low,
                "y_up": found.y_up,
                "p_low": found.p_low,
                "p_up": found.p_up,
                "coverage": np.bincount(codes, weights * held, len(totals))
                / np.where(totals > 0, totals, np.nan),
            }
        )

    @cached_property
    def crossing(self) -> FreeCrossing:
        """Whether and where the curves cross, exactly, over the whole range.

        Its attributes are ``crossed``, ``min_gap``, ``at`` and ``stretches``. Nothing
        constrains the curves, so ``active`` is empty and ``would_cross`` is ``crossed``.
        """
        gap, at, ends = least_gap(*self._table)
        shown = self.model._variable.shown
        stretches = pd.DataFrame({"left": shown(ends[:, 0]), "right": shown(ends[:, 1])})
        return FreeCrossing(
            gap < 0, gap, self._place(at), would_cross=gap < 0, stretches=stretches
        )

    @property
    def tuning(self) -> pd.DataFrame:
        """Each ``lam`` tried for each ``curve``, with its ``score``; empty if λ was given.

        The score is twice the negative restricted log likelihood, less its least value.
        """
        curves = self._record.curves
        return pd.DataFrame(
            {
                "curve": np.repeat(LABELS, len(curves.candidates)),
                "lam": np.tile(curves.candidates, 2),
                "score": curves.scores.ravel(),
                "chosen": (curves.candidates == curves.lam[:, None]).ravel(),
            }
        )

    def plot(
        self,
        ax: Any = None,
        *,
        bins: bool = False,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the band and its middle curve over the data.

        Parameters
        ----------
        ax : Axes, optional
        bins : bool
            Whether to draw each bin's shortest interval, which the curves smooth.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for matplotlib's ``scatter``, ``plot`` and ``fill_between``.

        Returns
        -------
        Axes
        """
        bins = checks.flag("bins", bins)
        ax = super().plot(
            ax, scatter_kws=scatter_kws, line_kws=line_kws, fill_kws=fill_kws
        )
        if bins:
            breaks, found = self._record.breaks, self._record.intervals
            middles = self.model._variable.shown(breaks[:-1] + np.diff(breaks) / 2)
            ends = np.column_stack(
                [found.y_low, found.y_up, np.full(len(middles), np.nan)]
            )
            style = {"color": plots.colors()[1], "marker": "_", "zorder": 4}
            ax.plot(middles.repeat(3), ends.ravel(), label="each bin's interval", **style)
            plots.legend(ax)
        return ax

    @property
    def _table(self) -> tuple[SplineBasis, Array]:
        return self._record.curves.spline, self._record.curves.coefficients

    def _draw_tuning(self, ax: Axes) -> None:
        curves = self.tuning.groupby("curve")
        for (label, own), color in zip(curves, plots.colors(2), strict=True):
            ax.semilogx(own["lam"], own["score"], color=color, label=label)
            ax.plot(
                own["lam"][own["chosen"]], own["score"][own["chosen"]], "o", color=color
            )
        plots.name_axes(ax, "λ", "-2 log likelihood, above least", "Choice of λ")
        plots.legend(ax)

    def _notes(self) -> tuple[Note, ...]:
        if not self.crossing.crossed:
            return super()._notes()
        where = [
            f"from {describe_value(left)} to {describe_value(right)}"
            for left, right in self.crossing.stretches.itertuples(index=False)
        ]
        message = (
            f"The lower curve is above the upper for {self.model._variable.name} "
            f"{checks.listed(where, most=3)}, so there is no interval there. Try fewer bins "
            "or another lam, or ModalInterval, whose curves cannot cross."
        )
        return (*super()._notes(), Note(message, "data"))

    def _summary_content(self) -> SummaryContent:
        crossing = self.crossing
        bins, caption = self.bins, "Bins"
        if len(bins) > _MOST_SHOWN:
            caption += f" ({_MOST_SHOWN} of {len(bins):,}; all are in .bins)"
            shown = np.linspace(0, len(bins) - 1, _MOST_SHOWN).round().astype(int)
            bins = bins.iloc[shown].reset_index(drop=True)
        facts = (
            *self._score_facts(),
            ("Bins", len(self._record.intervals.n)),
            ("λ lower, upper", ", ".join(number(each, 3) for each in self.lam)),
            ("Chosen by", "likelihood" if self._record.tuned else "the user"),
            ("Objective", self.objective),
            ("Crossed", crossing.crossed),
            ("Least gap", f"{number(crossing.min_gap)} at {describe_value(crossing.at)}"),
        )
        method = (
            "Its edges are smoothing splines through the ends of each bin's shortest "
            f"interval. They {'cross' if crossing.crossed else 'do not cross'}."
        )
        return SummaryContent(
            "Binned modal interval",
            facts,
            ((caption, bins),),
            (self._sentence(), method),
        )


class BinnedModalInterval(BandModel):
    """A modal interval by least squares: equation (14) of Yao et al. (2023).

    It finds the shortest interval in each bin of the predictor, then passes one smoothing
    spline through the lower ends and another through the upper. It is here to be compared
    with `ModalInterval`, which is more accurate and whose curves cannot cross.

    The formula is ``y ~ s(x)``, in which ``b``, ``knots`` and ``range`` set the bins.
    Without ``b``, their number follows the sample size, and sparse ones are joined.

    Parameters
    ----------
    endog, exog : array_like, shape (n,)
        The response and the one predictor.
    coverage : float
        The share of y that the band should hold.
    weights : array_like, optional
        Whole numbers are frequencies; others are relative. They weigh the rows within a
        bin. Every bin counts equally in (14).
    missing : {"drop", "raise"}

    Examples
    --------
    >>> from modalreg import BinnedModalInterval, datasets
    >>> data = datasets.simulate_interval(1)
    >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=5)", data).fit(lam=0.01)
    >>> res.crossing.crossed
    False
    """

    _results_class = BinnedModalIntervalResults
    _array_term = "s({})"

    def fit(self, *, lam: Any = "auto") -> BinnedModalIntervalResults:
        """Fit the two curves.

        Parameters
        ----------
        lam : float, pair of float or "auto"
            λ of (14) in the data's units, for both curves or for each. Zero interpolates.
            By default each curve's is chosen by generalised maximum likelihood.

        Returns
        -------
        BinnedModalIntervalResults
        """
        automatic = isinstance(lam, str) and lam == "auto"
        given = None if automatic else read_per_curve("lam", lam, 2)
        frame, term = self._frame, self._term
        bins, notes = place_basis(
            self._x,
            frame.weights,
            name=term.name,
            b=term.b,
            knots=term.knots,
            range=term.range,
        )
        if term.b is None:
            counts = np.bincount(
                bins.piece(self._x), as_counts(frame.weights), bins.pieces
            )
            bins = SplineBasis(
                join_sparse_bins(bins.breaks, counts.astype(float), self.coverage)
            )
        found = binned_intervals(
            frame.y, frame.weights, bins.piece(self._x), bins.pieces, self.coverage
        )
        ends = np.array([found.y_low, found.y_up])
        curves = smooth_bins(bins.breaks, ends, found.size, given)
        notes += tuple(_bin_notes(found, frame.design.response.name, tuned=automatic))
        direct = Convergence(True, "solved directly", 0)
        record = BinnedFit(bins.breaks, found, curves, automatic, direct, notes)
        return self._results(record, lam=lam)


def _bin_notes(found: BinIntervals, response: str, *, tuned: bool) -> Iterator[Note]:
    filled = found.n > 0
    tiny = filled & ~found.usable
    flat = (found.n > 1) & (found.y_low == found.y_up)
    remedy = "A smaller b or knots='quantile' fills the bins."
    if not filled.all():
        empty = checks.counted(int((~filled).sum()), "empty bin")
        yield Note(f"The curves pass over {empty}. {remedy}")
    if tiny.any():
        yield Note(
            f"In {checks.counted(int(tiny.sum()), 'bin')} the interval rests on very few "
            f"rows, yet pulls on the curves as hard as any other. {remedy}"
        )
    if flat.any():
        yield Note(
            f"In {checks.counted(int(flat.sum()), 'bin')} one value of {response} is so "
            "common that the shortest interval is that value alone."
        )
    if (found.tied & ~flat).any():
        yield Note(
            f"In {checks.counted(int((found.tied & ~flat).sum()), 'bin')} several windows "
            f"were equally short, as happens when {response} is rounded; the middle one "
            "was taken."
        )
    if tuned and 2 < filled.sum() < FEWEST_TO_TUNE:
        yield Note(
            f"{filled.sum()} bins are too few to choose λ, so the curves pass through the "
            "ends of their intervals. Pass lam to smooth them."
        )
