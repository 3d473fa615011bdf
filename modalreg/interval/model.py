"""The modal interval model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..core import checks
from ..core.notes import Note
from ..curves import CurveModel
from ..smoothing import choose_lam
from ..solvers import SOLVERS
from ..splines import AdditiveBasis
from ..stats.weights import are_frequencies
from .adaptive import LEAST_ROWS
from .binning import term_bins
from .empirical import empirical_notes
from .levels import METHODS, LevelEstimator
from .record import IntervalFit
from .results import ModalIntervalResults

_FEWEST_ROWS = 10


class ModalInterval(CurveModel):
    """The shortest band that holds a given share of y (Yao et al., 2023).

    The ends of the shortest interval are found as two quantile levels in each bin of the
    predictor. Two penalised quantile curves, which never cross, are then fitted at those
    levels.

    Parameters
    ----------
    endog : array_like, shape (n,)
        The response.
    exog : array_like, shape (n,) or (n, k)
        The predictors. Each numeric column gets a smooth; for other terms, use
        `from_formula`.
    coverage : float
        The share of y inside the band, strictly between 0 and 1.
    bounds : pair
        The least and the greatest possible y. Each is None, a number or a function of
        the predictor.
    min_width : float
        The least width of the band, δ, in the units of y.
    weights : str, array_like or Series, optional
        Whole numbers are frequencies; others are relative. ``"density"`` weights the
        loss by the density of the predictor, equation (35), and leaves the levels alone.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

    Examples
    --------
    >>> from modalreg import ModalInterval, datasets
    >>> weather = datasets.load_weather()
    >>> res = ModalInterval.from_formula("vapor ~ s(temp, b=10)", weather).fit()
    >>> list(res.predict({"temp": [10, 20, 30]}))
    ['lower', 'upper']
    """

    _results_class = ModalIntervalResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        coverage: float = 0.5,
        bounds: Any = (None, None),
        min_width: float = 0.0,
        weights: Any = None,
        missing: str = "drop",
    ) -> None:
        self.coverage = checks.probability("coverage", coverage)
        super().__init__(endog, exog, bounds=bounds, weights=weights, missing=missing)
        self._set_limits(curves=2, min_width=min_width)
        self.min_width = self._limits.gap
        weights = self._frame.weights
        if not are_frequencies(weights) or weights.sum() < _FEWEST_ROWS:
            self._frame.require_rows(_FEWEST_ROWS, "a modal interval")

    def fit(
        self, *, method: str = "adaptive", lam: Any = "auto", solver: str = "qp"
    ) -> ModalIntervalResults:
        """Estimate the levels, then fit both curves as one convex programme.

        Parameters
        ----------
        method : {"adaptive", "empirical"}
            ``"empirical"`` is the published estimator, with the levels (15) of each bin
            on its own. ``"adaptive"`` estimates them stably across bins, and is more
            accurate.
        lam : "auto", float, pair or dict
            The weight λ of the roughness penalty in (16), in the data's units: one for
            both curves, or one for each. With several smooths, a dict may give each its
            own. By default it is chosen from the data.
        solver : {"qp", "admm"}
            cvxopt's interior-point method, or Algorithm 1 of the paper.

        Returns
        -------
        ModalIntervalResults
        """
        method = checks.choice("method", method, METHODS)
        solver = checks.choice("solver", solver, SOLVERS)
        automatic = isinstance(lam, str) and lam == "auto"
        strengths = self._read_lam(0.0 if automatic else lam)
        problem, tuning = self._problem(), None
        estimator = self._level_estimator(lambda: problem.matrix, problem.basis)
        levels, by_bin = estimator.levels(method)
        if automatic and strengths.size:
            tuning = choose_lam(
                problem.matrix,
                self._frame.y,
                self._loss_weights,
                levels,
                estimator.roughness,
                counts=estimator.counts,
                aims=estimator.levels("adaptive")[0] if method == "empirical" else None,
            )
            strengths = tuning.lam
        notes = self._level_notes(estimator, method)
        expected = estimator.expected_coverage(levels, tuning)
        del estimator  # Its arrays, one value per row, need not outlast the solver's.
        curves = problem.fit(levels, self._loss_weights, strengths, solver=solver)
        notes = (*curves.notes, *notes)
        record = IntervalFit(
            curves,
            method,
            solver,
            tuple(by_bin),
            tuning,
            expected,
            curves.convergence,
            notes,
        )
        return self._results(record, method=method, lam=lam, solver=solver)

    def _level_estimator(
        self, matrix: Callable[[], sparse.csr_array], basis: AdditiveBasis
    ) -> LevelEstimator:
        frame = self._frame
        binnings = term_bins(frame.design, basis, frame.weights)
        return LevelEstimator(
            frame.y, frame.weights, binnings, self.coverage, basis, matrix
        )

    def _level_notes(self, estimator: LevelEstimator, method: str) -> tuple[Note, ...]:
        name = self._frame.design.response.name
        if np.ptp(estimator.y) == 0:
            message = (
                f"{name} is constant, so the band says nothing about the predictors. "
                "Check that it is the right column."
            )
            return (Note(message, "data"),)
        if method == "empirical":
            return tuple(empirical_notes(estimator.intervals))
        if estimator.counts.sum() < LEAST_ROWS - 1e-6:
            message = (
                f"Fewer than {LEAST_ROWS} observations cannot show how {name} is skewed, "
                "so the band is the central one. More rows are needed to find the shortest."
            )
            return (Note(message, "data"),)
        return ()
