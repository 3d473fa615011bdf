"""The kernel modal intervals: the model and its results."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..curves.crossing import Crossing
from ..formula import Rows
from ..formula.points import describe_value
from ..reporting import plots
from ..reporting.content import SummaryContent, number
from ..splines import SplineBasis
from ..stats.robust import weighted_quantile
from .band import BandModel, BandResults
from .bandwidth import BandwidthSearch, search_x_bandwidth, y_bandwidth_rule
from .estimator import KernelRule, Sample, nodes_near

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EXACT_ROWS = 3_000
_NODES_PER_BANDWIDTH = 4
_FEWEST_NODES = 50
_SHOWN_LEVELS = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_FEW_ROWS = 5


@dataclass(frozen=True)
class KernelFit:
    """The record of a fit.

    Attributes
    ----------
    method : {"cdf", "density"}
    rule : KernelRule
    nodes, ends : ndarray, shapes (m,) and (m, 2)
        The band at values of x that span the fitted range.
    exact : bool
        Whether a prediction applies the rule afresh, or interpolates between the nodes.
    search : BandwidthSearch or None
    """

    method: str
    rule: KernelRule
    nodes: Array
    ends: Array
    exact: bool
    search: BandwidthSearch | None
    convergence: Convergence
    notes: tuple[Note, ...]


class KernelModalIntervalResults(BandResults):
    """A band made of the shortest interval under kernel weights at each x."""

    _record_class = KernelFit

    @property
    def method(self) -> str:
        """What was searched for the shortest interval: ``"cdf"`` or ``"density"``."""
        return self._record.method

    @property
    def bandwidth(self) -> float | tuple[float, float]:
        """The kernel's standard deviation along x; for ``"density"``, along x and y."""
        rule = self._record.rule
        if self._record.method == "cdf":
            return rule.x_bandwidth
        return rule.x_bandwidth, rule.y_bandwidth

    @property
    def crossing(self) -> Crossing:
        """How near the ends come. Being those of one interval, they never cross.

        ``min_gap`` and ``at`` are found on points at most a quarter of a bandwidth apart.
        """
        widths = np.diff(self._record.ends).ravel()
        at = self._place(self._record.nodes[widths.argmin()])
        return Crossing(False, float(widths.min()), at)

    @property
    def tuning(self) -> pd.DataFrame:
        """Each ``bandwidth`` along x that was tried; empty if it was given.

        ``score`` is the check loss on held-out rows, and ``se`` the standard error of its
        excess over the least score.
        """
        none = np.empty(0)
        search = self._record.search or BandwidthSearch(none, none, none, 0)
        return pd.DataFrame(
            {
                "bandwidth": search.candidates,
                "score": search.scores,
                "se": search.errors,
                "chosen": np.arange(len(search.scores)) == search.chosen,
            }
        )

    @cached_property
    def _table(self) -> tuple[SplineBasis, Array]:
        return SplineBasis(self._record.nodes, degree=1, smoothness=0), self._record.ends

    def _band_at(self, x: Array) -> Array:
        if not self._record.exact:
            return super()._band_at(x)
        points, which = np.unique(x, return_inverse=True)
        return self._record.rule.band(self.model._sample, points)[which]

    def _values(self, rows: Rows, extrapolate: str) -> Array:
        values, x = super()._values(rows, extrapolate), rows.predictors.values[:, 0]
        beyond = self._table[0].outside(x)
        values[~beyond] = self._band_at(x[~beyond])
        return values

    def _draw_tuning(self, ax: Axes) -> None:
        table, color = self.tuning, plots.colors()[0]
        ax.errorbar(table["bandwidth"], table["score"], table["se"], color=color)
        chosen = table[table["chosen"]]
        ax.plot(chosen["bandwidth"], chosen["score"], "o", color=color, label="chosen")
        ax.set_xscale("log")
        name = f"bandwidth along {self.model._variable.name}"
        plots.name_axes(ax, name, "held-out check loss", "Choice of bandwidth")
        plots.legend(ax)

    def _summary_content(self) -> SummaryContent:
        fit, variable, crossing = self._record, self.model._variable, self.crossing
        response = self._frame.design.response.name
        chosen = "" if fit.search is None else " (auto)"
        facts = [
            *self._score_facts(),
            ("Method", fit.method),
            ("Bandwidth in x", number(fit.rule.x_bandwidth) + chosen),
        ]
        if fit.method == "density":
            facts.append(("Bandwidth in y", fit.rule.y_bandwidth))
        gap = f"{number(crossing.min_gap)} at {describe_value(crossing.at)}"
        facts += [("Crossed", False), ("Least gap", gap)]
        sample = self.model._sample
        x = np.unique(weighted_quantile(sample.x, sample.weights, _SHOWN_LEVELS))
        table = pd.DataFrame(self._band_at(x), columns=["lower", "upper"])
        table["effective n"] = sample.effective_sizes(x, fit.rule.x_bandwidth)
        table.insert(0, variable.name, variable.shown(x), allow_duplicates=True)
        method = (
            f"At each {variable.name}, it is the shortest interval of {response} among rows "
            f"weighted by a Gaussian kernel of width {number(fit.rule.x_bandwidth)}."
        )
        return SummaryContent(
            "Kernel modal interval",
            tuple(facts),
            ((f"The band at quantiles of {variable.name}", table),),
            (self._sentence(), method),
        )


class KernelModalInterval(BandModel):
    """A modal interval by kernel smoothing: equations (31) and (33) of Yao et al. (2023).

    At each x it weights the rows by a Gaussian kernel, and finds the shortest interval of
    y under those weights. It is here to be compared with `ModalInterval`, which is more
    accurate, smooth, and can respect bounds.

    The formula is ``y ~ x``. Write ``y ~ s(x, range=(lo, hi))`` to fit beyond the data;
    bins and knots play no part.

    Parameters
    ----------
    endog, exog : array_like, shape (n,)
        The response and the one predictor.
    coverage : float
        The share of y that the band should hold.
    weights : array_like, optional
        Whole numbers are frequencies; others are relative.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> from modalreg import KernelModalInterval, datasets
    >>> model = KernelModalInterval.from_formula("y ~ x", datasets.simulate_interval(1))
    >>> model.fit(method="density", bandwidth=(0.5, 0.5)).predict({"x": [2, 8]}).shape
    (2, 2)
    """

    _results_class = KernelModalIntervalResults

    def fit(
        self, *, method: str = "cdf", bandwidth: Any = "auto", candidates: Any = None
    ) -> KernelModalIntervalResults:
        """Fit the band.

        Parameters
        ----------
        method : {"cdf", "density"}
            Search the weighted step distribution function of y (31), or a density that is
            smoothed along y as well (33).
        bandwidth : float, pair or "auto"
            The kernel's standard deviation in the units of x; for ``"density"``, a pair
            for x and y, of which either may be ``"auto"``. By default the one along x is
            cross-validated, and the one along y follows from the width of the band.
        candidates : array_like, optional
            For ``"density"``, the values of y among which to choose the ends, as in the
            paper's Algorithm 3. By default the ends may lie anywhere.

        Returns
        -------
        KernelModalIntervalResults
        """
        method = checks.choice("method", method, ("cdf", "density"))
        along_x, along_y = _read_bandwidth(bandwidth, method)
        grid = _read_candidates(candidates, method)
        sample, search = self._sample, None
        low, high = self._term.range or sample.x[[0, -1]]
        if along_x is None:
            search = search_x_bandwidth(sample, self.coverage)
            along_x = float(search.candidates[search.chosen])
        elif not 1e-100 < along_x / (high - low) < 1e100:
            raise ValueError(
                f"bandwidth is {along_x:g}, out of all proportion to the range of "
                f"{self._variable.name}, {high - low:g}. Give it in the same units."
            )
        if along_y is None:
            along_y = y_bandwidth_rule(sample, along_x)
        rule = KernelRule(self.coverage, along_x, along_y, grid)
        step = min(along_x / _NODES_PER_BANDWIDTH, (high - low) / _FEWEST_NODES)
        nodes = nodes_near(sample.x, low, high, step)
        ends = rule.band(sample, nodes)
        exact = len(sample.x) <= _MOST_EXACT_ROWS
        notes = tuple(self._remarks(rule, ends, search, method))
        direct = Convergence(True, "solved directly", 0)
        record = KernelFit(method, rule, nodes, ends, exact, search, direct, notes)
        return self._results(
            record, method=method, bandwidth=bandwidth, candidates=candidates
        )

    @cached_property
    def _sample(self) -> Sample:
        return Sample.merged(self._x, self._frame.y, self._frame.weights)

    def _remarks(
        self, rule: KernelRule, ends: Array, search: BandwidthSearch | None, method: str
    ) -> Iterator[Note]:
        x, y, sample = self._variable.name, self._frame.design.response.name, self._sample
        if (ends[:, 0] == ends[:, 1]).any():
            yield Note(
                f"At some {x}, one value of {y} carries so much weight that the shortest "
                "interval is that value alone."
            )
        if method == "density" and rule.y_bandwidth == 0:
            yield Note(f"The bandwidth along {y} is zero, so the fit is that of 'cdf'.")
        elif (
            rule.candidates is not None
            and (ends == rule.candidates[[0, -1]]).all(1).any()
        ):
            yield Note(
                f"At some {x}, the band spans all the candidates, and may hold too little "
                f"of {y}. Pass candidates over a wider range, or none.",
                "data",
            )
        if search is not None and 2 < search.chosen == len(search.candidates) - 1:
            yield Note(
                f"The narrowest bandwidth tried along {x} scored best: {y} changes quickly "
                "for the spacing of the rows. ModalInterval follows a steep trend better."
            )
        points = weighted_quantile(sample.x, sample.weights, _SHOWN_LEVELS)
        sizes = sample.effective_sizes(points, rule.x_bandwidth)
        if sizes.min() < _FEW_ROWS:
            place = self._variable.shown(points)[sizes.argmin()]
            yield Note(
                f"Near {x} = {describe_value(place)}, the band rests on fewer than "
                f"{_FEW_ROWS} rows. A wider bandwidth steadies it."
            )


def _read_bandwidth(given: Any, method: str) -> tuple[float | None, float | None]:
    """Return the bandwidths along x and y, with None for those to be chosen."""

    def one(name: str, value: Any, *, or_zero: bool = False) -> float | None:
        if not isinstance(value, str):
            return checks.positive(name, value, or_zero=or_zero)
        checks.choice(f"{name}, unless it is a number,", value, ["auto"])
        return None

    several = np.iterable(given) and not isinstance(given, str)
    if method == "cdf":
        if several:
            raise ValueError(
                "method='cdf' takes one bandwidth, along x. For a second along y, pass "
                "method='density'."
            )
        return one("bandwidth", given), 0.0
    if isinstance(given, str):
        return one("bandwidth", given), None
    if not several or len(given) != 2:
        raise ValueError(
            "method='density' takes a pair of bandwidths, along x and along y. Either may "
            "be 'auto'."
        )
    x, y = given
    return one("bandwidth along x", x), one("bandwidth along y", y, or_zero=True)


def _read_candidates(given: Any, method: str) -> Array | None:
    if given is None:
        return None
    if method != "density":
        raise ValueError("candidates are for method='density'. Pass that too, or none.")
    if not isinstance(given, Collection) or isinstance(given, str):
        raise TypeError(
            "candidates must be values of y, such as np.linspace(0, 20, 401)."
        )
    checks.whole("The number of candidates", len(given), 2, limits.SEARCH_GRID)
    return np.unique([checks.number("Each of candidates", value) for value in given])
