"""The modal interval model."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..core import checks
from ..curves import CurveModel
from ..curves.widening import widened
from ..solvers import SOLVERS
from .estimate import METHODS, LevelEstimator
from .record import IntervalFit
from .results import ModalIntervalResults
from .tuning import expected_coverage, read_grid, search_lam

_FEWEST_ROWS = 10


class ModalInterval(CurveModel):
    r"""The shortest band that holds a given share of y (Yao et al., 2023).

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
    link : {"identity", "log", "sqrt", "logit", "auto"} or float
        The scale on which the terms add; predictions stay on that of y. A number is a
        Box-Cox power, and ``"auto"`` chooses one. ``"logit"`` lies between the `bounds`.
    min_width : float
        The least width of the band, δ, in the units of y.
    weights : str, array_like or Series, optional
        Whole numbers are frequencies; others are relative. ``"density"`` weights the
        loss by the density of the predictor, and leaves the levels alone.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

    Notes
    -----
    Given levels :math:`p_i` and :math:`q_i` for each row, the curves minimise

    .. math::

        \sum_i w_i [\rho_{p_i}(y_i - l(x_i)) + \rho_{q_i}(y_i - u(x_i))]
        + \lambda_l \int l''^2 + \lambda_u \int u''^2,

    where :math:`\rho` is the check loss, subject to the bounds and to
    :math:`l + \delta \le u` over the whole range of the predictors.

    References
    ----------
    Yao, S., Kitahara, D., Kuroda, H. and Hirabayashi, A. (2023). Modal interval regression
    based on spline quantile regression. doi:10.1587/transfun.2022EAP1031.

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
        link: Any = "identity",
        min_width: float = 0.0,
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        missing: str = "drop",
    ) -> None:
        self.coverage = checks.probability("coverage", coverage)
        super().__init__(
            endog,
            exog,
            bounds=bounds,
            link=link,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            missing=missing,
        )
        self._set_bounds(curves=2, min_width=min_width)
        self.min_width = self._bounds.gap
        frame = self._frame
        if frame.weight_type == "sampling" or frame.weights.sum() < _FEWEST_ROWS:
            frame.require_rows(_FEWEST_ROWS, "a modal interval")

    def fit(
        self,
        *,
        method: str = "adaptive",
        lam: Any = "auto",
        solver: str = "qp",
        grid: Any = None,
    ) -> ModalIntervalResults:
        """Estimate the levels, then fit both curves as one convex programme.

        Parameters
        ----------
        method : {"adaptive", "empirical"}
            ``"empirical"`` is the published estimator, with the levels of each bin
            on its own. ``"adaptive"`` estimates them stably across bins, and is more
            accurate.
        lam : "auto", float, pair or dict
            The weight λ of the roughness penalty, in the data's units: one for
            both curves, or one for each. With several smooths, a dict may give each its
            own. By default it is chosen from the data: it may then vary along a
            predictor, and the band keeps its width where rows are sparse. A fit's own
            ``lam`` brings both with it.
        solver : {"qp", "admm"}
            cvxopt's interior-point method, or Algorithm 1 of the paper.
        grid : array_like, optional
            The values of λ to choose from, for every curve and smooth. By default they
            run from a nearly free spline to a straight line.

        Returns
        -------
        ModalIntervalResults

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> model = ModalInterval.from_formula("y ~ s(x, b=5)", datasets.simulate_interval(1))
        >>> model.fit(method="empirical", lam=1.0).lam
        (1.0, 1.0)
        """
        method = checks.choice("method", method, METHODS)
        solver = checks.choice("solver", solver, SOLVERS)
        automatic = checks.is_auto(lam)
        candidates = read_grid(grid, "lam", searched=automatic, zero=True)
        penalties = self._read_lam(0.0 if automatic else lam)
        profiles = () if automatic else self._read_profiles(lam)
        problem, tuning = self._problem(), None
        estimator = LevelEstimator.of(
            self._frame,
            self.coverage,
            problem.basis,
            lambda: problem.matrix,
            problem.link,
        )
        levels, by_bin = estimator.levels(method)
        if automatic and penalties.size:
            tuning = search_lam(estimator, method, levels, self._loss_weights, candidates)
            penalties, profiles = tuning.lam, tuning.profiles
        notes = estimator.notes(method, self._frame.design.response.name)
        expected = (
            expected_coverage(estimator, levels, tuning)
            if method == "empirical"
            else None
        )
        moves = estimator.moves(method)
        pilot = None
        if self._adjusts(lam, grid):
            pilot = estimator.pilot.sample, estimator.pilot.curves
        del estimator  # Its arrays, one value per row, need not outlast the solver's.
        solve = partial(
            problem.fit,
            levels,
            self._loss_weights,
            penalties,
            profiles=profiles,
            moves=moves,
            solver=solver,
        )
        curves = solve()
        if pilot:
            curves = widened(problem, curves, *pilot, levels.mean(axis=1), solve)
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
        return self._results(record, method=method, lam=lam, solver=solver, grid=grid)
