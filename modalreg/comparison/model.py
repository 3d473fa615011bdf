"""The least squares and the kernel modal intervals, each of y given one predictor."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import Model
from ..base.penalties import read_per_curve
from ..core import checks, limits
from ..core.arrays import Array
from ..core.notes import Convergence
from ..interval.shortest import binned_intervals
from ..interval.tuning import read_grid
from ..splines import SplineBasis, place_basis
from ..stats.sample import WeightType
from .estimate import KernelRule, OnePredictor, nodes_near
from .record import BinnedFit, BinSmoothing, KernelFit
from .reinsch import smooth_bins
from .results import BinnedModalIntervalResults, KernelModalIntervalResults
from .summary import bin_notes, few_rows_notes, kernel_notes
from .tuning import join_sparse_bins, search_lam, search_x_bandwidth, y_bandwidth_rule

_MOST_EXACT_ROWS = 3_000
_NODES_PER_BANDWIDTH = 4
_FEWEST_NODES = 50
_DIRECT = Convergence(True, "solved directly", 0)


class BandModel(Model):
    """A modal interval of y given one numeric predictor."""

    _prepared: OnePredictor

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        coverage: float = 0.5,
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        missing: str = "drop",
    ) -> None:
        self.coverage = checks.probability("coverage", coverage)
        super().__init__(
            endog,
            exog,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            missing=missing,
        )
        self._prepared = OnePredictor(self._frame)
        self._check_formula()

    def _check_formula(self) -> None:
        design, model = self._frame.design, type(self).__name__
        linear = [term for term in design.linear_terms if term.sources]
        names = [term.name for term in design.smooths] + [term.name for term in linear]
        plain = all(term.variable is not None for term in linear) and all(
            term.is_curve for term in design.smooths
        )
        if len(names) != 1 or not plain:
            raise ValueError(
                f"{model} takes one predictor, a number or a date, as in 'y ~ s(x)'. The "
                f"formula has {checks.listed(names) or 'none'}. ModalInterval fits any terms."
            )
        if design.response.period is not None:
            raise ValueError(
                f"{design.response.name} is an angle, and {model} needs a response on a "
                "line. Multimodal fits angles."
            )
        term = self._prepared.term
        (margin,) = term.margins
        asked = {
            "by": term.by is not None,
            "period": (term.period or self._prepared.variable.period) is not None,
            "shape": bool(term.shape),
            "degree": margin.degree != 3,
            "smoothness": margin.smoothness != min(2, margin.degree - 1),
        }
        if unusable := [option for option, given in asked.items() if given]:
            raise ValueError(
                f"{model} cannot use the {checks.listed(unusable)} of {term.name}. Remove "
                "it, or fit ModalInterval."
            )


class BinnedModalInterval(BandModel):
    r"""A modal interval by least squares (Yao et al., 2023).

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
        bin. Every bin counts equally in the smoothing.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    missing : {"drop", "raise"}

    Notes
    -----
    With :math:`e_j` an end of the interval in the bin whose middle is :math:`m_j`, that
    curve minimises :math:`\sum_j (e_j - f(m_j))^2 + \lambda \int f''^2`.

    References
    ----------
    Yao, S., Kitahara, D., Kuroda, H. and Hirabayashi, A. (2023). Modal interval regression
    based on spline quantile regression. doi:10.1587/transfun.2022EAP1031.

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

    def fit(self, *, lam: Any = "auto", grid: Any = None) -> BinnedModalIntervalResults:
        """Fit the two curves.

        Parameters
        ----------
        lam : float, pair of float or "auto"
            λ in the data's units, for both curves or for each. Zero interpolates.
            By default each curve's is chosen by generalised maximum likelihood.
        grid : array_like, optional
            The values of λ to choose from. By default they run from a straight line to
            interpolation.

        Returns
        -------
        BinnedModalIntervalResults

        Examples
        --------
        >>> from modalreg import BinnedModalInterval, datasets
        >>> data = datasets.simulate_interval(1)
        >>> BinnedModalInterval.from_formula("y ~ s(x, b=5)", data).fit(lam=(0.1, 1)).lam
        (0.1, 1.0)
        """
        automatic = checks.is_auto(lam)
        values = read_grid(grid, "lam", searched=automatic)
        penalties = None if automatic else read_per_curve("lam", lam, 2)
        frame, term = self._frame, self._prepared.term
        (margin,) = term.margins
        weight_type: WeightType = frame.weight_type or "auto"
        bins, notes = place_basis(
            self._prepared.x,
            self._prepared.counts,
            name=term.name,
            weight_type="frequency",
            b=margin.b,
            knots="uniform" if margin.knots == "auto" else margin.knots,
            range=margin.range,
        )
        if margin.b is None:
            counts = np.bincount(
                bins.piece(self._prepared.x),
                self._prepared.counts,
                bins.pieces,
            )
            bins = SplineBasis(
                join_sparse_bins(bins.breaks, counts.astype(float), self.coverage)
            )
        found = binned_intervals(
            frame.y,
            frame.weights,
            bins.piece(self._prepared.x),
            bins.pieces,
            self.coverage,
            weight_type,
        )
        filled = found.n > 0
        middles = (bins.breaks[:-1] + np.diff(bins.breaks) / 2)[filled]
        ends = np.array([found.y_low, found.y_up])[:, filled]
        candidates, scores = np.empty(0), np.empty((2, 0))
        if penalties is None:
            penalties, candidates, scores = search_lam(
                middles, ends, found.size[filled] / self._prepared.design_effect, values
            )
        spline, coefficients, objective = smooth_bins(
            bins.breaks[[0, -1]], middles, ends, penalties
        )
        curves = BinSmoothing(
            spline, coefficients, penalties, objective, candidates, scores
        )
        notes += tuple(bin_notes(found, frame.design.response.name, tuned=automatic))
        notes += few_rows_notes(self._prepared, self.coverage, len(middles))
        record = BinnedFit(bins.breaks, found, curves, automatic, _DIRECT, notes)
        return self._results(record, lam=lam, grid=grid)


class KernelModalInterval(BandModel):
    r"""A modal interval by kernel smoothing (Yao et al., 2023).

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
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    missing : {"drop", "raise"}

    Notes
    -----
    The band at x is the shortest :math:`[l, u]` for which
    :math:`\hat F(u \mid x) - \hat F(l \mid x)` reaches the coverage. In :math:`\hat F`,
    row i has the weight :math:`w_i \phi((x - x_i) / h)`.

    References
    ----------
    Yao, S., Kitahara, D., Kuroda, H. and Hirabayashi, A. (2023). Modal interval regression
    based on spline quantile regression. doi:10.1587/transfun.2022EAP1031.

    Examples
    --------
    >>> from modalreg import KernelModalInterval, datasets
    >>> model = KernelModalInterval.from_formula("y ~ x", datasets.simulate_interval(1))
    >>> model.fit(method="density", bandwidth=(0.5, 0.5)).predict({"x": [2, 8]}).shape
    (2, 2)
    """

    _results_class = KernelModalIntervalResults

    def fit(
        self,
        *,
        method: str = "cdf",
        bandwidth: Any = "auto",
        candidates: Any = None,
        grid: Any = None,
    ) -> KernelModalIntervalResults:
        """Fit the band.

        Parameters
        ----------
        method : {"cdf", "density"}
            Search the weighted step distribution function of y, or a density that is
            smoothed along y as well.
        bandwidth : float, pair or "auto"
            The kernel's standard deviation in the units of x; for ``"density"``, a pair
            for x and y, of which either may be ``"auto"``. By default the one along x is
            cross-validated, and the one along y follows from the width of the band.
        candidates : array_like, optional
            For ``"density"``, the values of y among which to choose the ends, as in the
            paper's Algorithm 3. By default the ends may lie anywhere.
        grid : array_like, optional
            The bandwidths along x to cross-validate.

        Returns
        -------
        KernelModalIntervalResults

        Examples
        --------
        >>> from modalreg import KernelModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=200)
        >>> res = KernelModalInterval.from_formula("y ~ x", data).fit(grid=[0.5, 5])
        >>> res.bandwidth
        0.5
        """
        method = checks.choice("method", method, ("cdf", "density"))
        along_x, along_y = _read_bandwidth(bandwidth, method)
        y_values = _read_candidates(candidates, method)
        sample, search = self._prepared.sample, None
        low, high = self._prepared.term.margins[0].range or sample.x[[0, -1]]
        widths = read_grid(grid, "bandwidth", searched=along_x is None)
        for name, given in ("bandwidth", along_x), ("A value of grid", widths):
            for width in () if given is None else np.ravel(given):
                if not 1e-100 < width / (high - low) < 1e100:
                    raise ValueError(
                        f"{name} is {width:g}, out of all proportion to the range of "
                        f"{self._prepared.variable.name}, {high - low:g}. Give it in "
                        "the same units."
                    )
        if along_x is None:
            search = search_x_bandwidth(
                self._prepared.clustered_sample, self.coverage, widths
            )
            along_x = float(search.candidates[search.chosen])
        if along_y is None:
            along_y = y_bandwidth_rule(sample, along_x, self._prepared.design_effect)
        rule = KernelRule(self.coverage, along_x, along_y, y_values)
        step = min(along_x / _NODES_PER_BANDWIDTH, (high - low) / _FEWEST_NODES)
        nodes = nodes_near(sample.x, low, high, step)
        ends = rule.band(sample, nodes)
        exact = len(sample.x) <= _MOST_EXACT_ROWS
        record = KernelFit(method, rule, nodes, ends, exact, search, _DIRECT, ())
        record = replace(record, notes=tuple(kernel_notes(self._prepared, record)))
        return self._results(
            record, method=method, bandwidth=bandwidth, candidates=candidates, grid=grid
        )


def _read_bandwidth(given: Any, method: str) -> tuple[float | None, float | None]:
    """Return the bandwidths along x and y, with None for those to be chosen."""

    def one(name: str, value: Any, *, or_zero: bool = False) -> float | None:
        if value is None:
            return None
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
    if given is None or isinstance(given, str):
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
