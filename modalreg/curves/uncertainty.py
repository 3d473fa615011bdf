"""The members of a fit of ordered curves that say how sure it is."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from ..base.resampling import Resampler, resampler
from ..core import checks, limits
from ..core.arrays import Array
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..reporting.content import SummaryContent
from ..solvers import QuantileProblem
from .inference import confidence_limits, converged_replicates
from .linearised import Linearisation, RowScores, linearise
from .results import FittedCurves
from .significance import score_tests
from .summary import with_errors, with_tests

_BATCH = 20
"""Replicates in one task, which share the cost of building the problem."""
_UNDERSMOOTHING = 0.25
"""The factor on the penalties in a replicate, which takes out most smoothing bias."""
_WITH_LEVELS = 50
"""The fewest linear replicates that estimate the levels again; else a quarter do."""

Seeds = list[np.random.SeedSequence]


class CurveResults(FittedCurves):
    """Fitted curves, with their confidence limits, standard errors and tests."""

    _levels_vary: ClassVar[bool] = False
    """Whether the levels come from the data. The family then writes `_levels_near`."""

    def conf_band(
        self,
        new: Any = None,
        alpha: float = 0.05,
        *,
        uniform: bool = False,
        groups: Any = None,
        extrapolate: str = "constant",
        method: str = "auto",
        n_boot: int = 200,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return bootstrap confidence limits for each curve.

        Each replicate gives the rows random weights, estimates the levels again where
        they come from the data, and has a quarter of the penalties, so that the limits
        allow for smoothing bias. They need not be symmetric about the curve.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        alpha : float
            One minus the confidence level.
        uniform : bool
            Whether a curve's limits hold at all the rows of `new` at once, or at each.
        groups : str, array_like or Series, optional
            A column name, or a label for each training row. Rows with the same label, a
            cluster or a block of time, are resampled together. By default, the model's.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`.
        method : {"auto", "linear", "refit"}
            ``"refit"`` solves each replicate. ``"linear"`` takes one Newton step for it,
            at a small part of the cost. ``"auto"`` refits if the fit chose nothing from
            the data, or a curve rests on tied responses.
        n_boot : int
            The number of replicates.
        random_state : int, Generator or None
        n_jobs : int, optional
            As in joblib. The limits do not depend on it.
        progress : bool, optional
            Whether to show a progress bar.

        Returns
        -------
        DataFrame
            Two levels of columns: the curve, then its ``lower`` and ``upper`` limit.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> res = ModalInterval.from_formula("y ~ s(x)", datasets.simulate_interval(1)).fit()
        >>> list(res.conf_band({"x": [2, 5]})["upper"])
        ['lower', 'upper']
        """
        alpha = checks.probability("alpha", alpha)
        uniform = checks.flag("uniform", uniform)
        method = "auto" if checks.is_auto(method) else method
        method = checks.choice("method", method, ("auto", "linear", "refit"))
        n_boot = checks.whole("n_boot", n_boot, 2, limits.REPLICATES)
        rows = self._rows(new)
        fitted = self._values(rows, extrapolate)
        units, seeds = resampler(self._frame, groups), spawn_seeds(random_state, n_boot)
        options = {"n_jobs": n_jobs, "progress": progress}
        linear = None
        if method == "linear" or (method == "auto" and self._is_tuned):
            linear = self._linearisation if groups is None else self._linearise(units)
        if linear is None or (method == "auto" and linear.tied):
            replicates = self._refitted(units, seeds, options)
        else:
            replicates = self._undersmoothed + self._changes(linear, seeds, options)

        basis, inside = self._curves.basis, np.flatnonzero(~np.isnan(fitted[:, 0]))
        stacked = replicates.reshape(-1, basis.size).T

        def evaluate(run: slice) -> Array:
            some = rows.predictors.take(inside[run])
            values = basis.evaluate(some, stacked, linear=extrapolate == "linear")
            return values.reshape(len(some), *replicates.shape[:2])

        shape = (len(inside), len(replicates), fitted.shape[1])
        band = np.full((2, *fitted.shape), np.nan)
        band[:, inside] = confidence_limits(
            evaluate, shape, alpha, uniform=uniform, units=units.copies.sum()
        )
        low, high = (self._settled(side, rows, ordered=False) for side in band)
        values = np.stack([np.minimum(low, fitted), np.maximum(high, fitted)], axis=2)
        names = pd.MultiIndex.from_product(
            [list(self._labels), ["lower", "upper"]], names=["curve", "limit"]
        )
        values = rows.with_offset(values)
        return rows.frame(values.reshape(len(fitted), len(names)), names)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of `params`, indexed by curve and then by parameter.

        It is a sandwich estimate, which allows for unequal spread, for the model's
        ``groups``, and for levels that come from the data. It is computed on first use.
        """
        names = pd.MultiIndex.from_product(
            [list(self._labels), list(self._frame.design.linear_names)],
            names=["curve", "parameter"],
        )
        return pd.DataFrame(self._covariance, names, names, copy=True)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`, in the same layout. See `cov_params`.

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> fires = datasets.load_forest_fires()
        >>> res = SplineQuantile.from_formula("RH ~ s(temp) + wind", fires).fit()
        >>> list(res.bse.index)
        ['Intercept', 'wind']
        """
        errors = np.sqrt(self._covariance.diagonal()).reshape(len(self._labels), -1)
        names = list(self._frame.design.linear_names)
        return pd.DataFrame(errors.T, names, list(self._labels))

    @property
    def tvalues(self) -> pd.DataFrame:
        """`params` over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided p-values of `tvalues`, from Student's t as in `conf_int`."""
        return self.tvalues.abs().apply(self._student.sf) * 2

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits for `params`, indexed as `cov_params` is.

        They use Student's t, on one degree of freedom less than the observations or groups.
        """
        margins = self._student.isf(checks.probability("alpha", alpha) / 2) * self.bse
        ends = {"lower": self.params - margins, "upper": self.params + margins}
        columns = {name: end.to_numpy().T.ravel() for name, end in ends.items()}
        return pd.DataFrame(columns, self.cov_params().index)

    @property
    def smooth_terms(self) -> pd.DataFrame:
        """A row for each smooth, with a test that some curve needs it.

        ``edf`` is its effective degrees of freedom in each curve, on average and without
        the constant, so a straight line has one. ``chi2``, ``df`` and ``pvalue`` are those
        of a score test, which allows for the model's ``groups``. It is computed on first
        use.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> fires = datasets.load_forest_fires()
        >>> res = ModalInterval.from_formula("RH ~ s(temp) + s(wind)", fires).fit()
        >>> bool(res.smooth_terms.loc["s(temp)", "pvalue"] < 0.001)
        True
        """
        names = pd.Index([each.name for each in self._curves.basis.smooths], name="term")
        return pd.DataFrame(
            self._tests, names, ["edf", "chi2", "df", "pvalue"], copy=True
        )

    @property
    def _student(self) -> Any:
        return stats.t(max(self._linearisation.scores.units.copies.sum() - 1, 1))

    @property
    def _is_tuned(self) -> bool:
        """Whether the fit made an automatic choice."""
        raise NotImplementedError

    def _levels_near(self, weights: Array) -> Array:
        """Return the levels under other row weights, from the fit's own pilot."""
        raise NotImplementedError

    @property
    def _loss_curves(self) -> Array:
        """The coefficients of the curves that the loss was taken about."""
        fit = self._curves
        return fit.coefficients if fit.moves is None else fit.coefficients - fit.moves

    def _statement(self, smoothing: float) -> QuantileProblem:
        """Return the fit's problem without its inequalities, and with scaled penalties."""
        problem, fit = self._problem(), self._curves
        levels, weights = self._loss(self._frame.weights)
        penalties = problem.penalties(
            smoothing * fit.lam, fit.profiles, smoothing * fit.kappa
        )
        constant = fit.basis.constant if fit.basis.constant.any() else None
        return QuantileProblem(
            problem.matrix, problem.frame.y, weights, levels, constant, penalties
        )

    def _linearise(self, units: Resampler) -> Linearisation:
        return linearise(self._statement(_UNDERSMOOTHING), self._loss_curves, units)

    @cached_property
    def _linearisation(self) -> Linearisation:
        return self._linearise(resampler(self._frame, warn=False))

    @cached_property
    def _undersmoothed(self) -> Array:
        """The fit with the penalties of a replicate."""
        return self._refit(
            self._problem(),
            self._frame.weights,
            ordered=self._curves.ordered,
            tolerance=1e-7,
            smoothing=_UNDERSMOOTHING,
        )[0]

    def _refitted(self, units: Resampler, seeds: Seeds, options: dict[str, Any]) -> Array:
        work = partial(self._refits, units)
        return converged_replicates(_in_batches(work, seeds, options))

    def _refits(self, units: Resampler, seeds: Seeds) -> list[tuple[Array, bool]]:
        refit = partial(self._refit, self._problem(), ordered=self._curves.ordered)
        return [
            refit(units.draw(seed), tolerance=1e-4, smoothing=_UNDERSMOOTHING)
            for seed in seeds
        ]

    def _changes(
        self, linear: Linearisation, seeds: Seeds, options: dict[str, Any]
    ) -> Array:
        """Return the change of the coefficients in each replicate, by one Newton step."""
        full = max(_WITH_LEVELS, len(seeds) // 4) if self._levels_vary else 0
        tasks = [(seed, index < full) for index, seed in enumerate(seeds)]
        found = _in_batches(partial(self._forces, linear.scores), tasks, options)
        forces, of_levels = zip(*found, strict=True)
        return linear.changes(np.array(forces), np.array(of_levels[:full]))

    def _forces(
        self, scores: RowScores, tasks: list[tuple[np.random.SeedSequence, bool]]
    ) -> list[tuple[Array, Array | None]]:
        found = []
        for seed, with_levels in tasks:
            drawn, added = scores.units.draw(seed), None
            if with_levels:
                added = scores.force_of_levels(drawn, self._levels_near(drawn))
            found.append((scores.force(drawn), added))
        return found

    @cached_property
    def _covariance(self) -> Array:
        frame, linear = self._frame, self._linearisation
        effects = self._curves.basis.linear_effects(frame.predictors, frame.weights)
        if not effects.size:
            return np.zeros((0, 0))
        if not self._levels_vary:
            return linear.sandwich(effects)
        changes = self._changes(linear, spawn_seeds(0, 4 * _WITH_LEVELS), {})
        count = linear.scores.units.copies.sum()
        values = (changes @ effects.T).reshape(len(changes), -1)
        return np.cov(values.T) * (count + 1) / max(count - 1, 1)

    @cached_property
    def _tests(self) -> Array:
        if not self._curves.basis.smooths:
            return np.zeros((0, 4))
        linear = self._linearisation
        leverages = linear.leverages(self._statement(1.0))
        return score_tests(
            self._problem(), self._loss_curves, leverages, linear.scores.units
        )

    def _shown_params(self) -> pd.DataFrame:
        """Return `params` as text with their standard errors, if a summary shows them."""
        params = self.params
        if not any(term.sources for term in self._frame.design.linear_terms):
            return params
        return with_errors(params, self.bse)

    def _completed(self, content: SummaryContent) -> SummaryContent:
        return super()._completed(with_tests(content, self.smooth_terms))


def _in_batches(work: Any, tasks: list[Any], options: dict[str, Any]) -> list[Any]:
    batches = [tasks[start : start + _BATCH] for start in range(0, len(tasks), _BATCH)]
    done = run_tasks(work, batches, label="Bootstrap", **options)
    return [each for batch in done for each in batch]
