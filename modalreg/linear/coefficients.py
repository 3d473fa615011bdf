"""The parameters of a modal linear fit and their uncertainty, in statsmodels' terms."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri

from ..base import prepared_of
from ..base.extrapolation import evaluate
from ..base.resampling import resampler
from ..core import checks
from ..core.arrays import Array
from ..core.parallel import RandomState
from ..formula import Predictors
from . import inference
from .contrasts import WaldTests
from .design import LinearDesign
from .inference import StandardFit
from .options import read_resampling
from .record import LinearFit


class Coefficients(WaldTests):
    """Estimates, standard errors, tests and bands. All refer to the normal distribution."""

    _record_class = LinearFit
    _record: LinearFit

    @property
    def params(self) -> pd.Series:
        """The coefficients of the linear and categorical terms.

        Each smooth is centred, and its mean goes to the intercept.
        """
        return self._labelled(self._prepared.effects @ self._record.coefficients)

    @property
    def cov_type(self) -> str:
        """The kind of covariance: ``"bootstrap"``, ``"sandwich"`` or ``"asymptotic"``."""
        return self._record.resampling.cov_type

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._labelled(np.sqrt(np.diag(self.cov_params())))

    @property
    def tvalues(self) -> pd.Series:
        """Each parameter over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of each parameter, against zero."""
        return self._labelled(2 * ndtr(-np.abs(self.tvalues.to_numpy())))

    @property
    def bias(self) -> pd.Series:
        """The estimated smoothing bias of `params`, ``-h² J⁻¹K / 2`` in Theorem 2.3.

        The estimate is noisy, and falls short when the bandwidth is wide. It is not
        subtracted, and confidence intervals allow for it only with ``debias=True``.
        """
        return self._labelled(self._prepared.effects @ self._bias)

    @property
    def df_model(self) -> float:
        """The number of coefficients but the intercept, a smooth counting as its `edf`."""
        basis = self._record.basis
        count = basis.size - basis.linear_start + self._record.edf.sum()
        return float(count - basis.constant.any())

    @property
    def df_resid(self) -> float:
        """The number of observations less that of the coefficients."""
        size = self._solved.problem.counts.sum()
        return float(size - self.df_model - self._record.basis.constant.any())

    def conf_int(
        self, alpha: float = 0.05, cols: Any = None, *, debias: bool = False
    ) -> pd.DataFrame:
        """Return confidence intervals for `params`, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        cols : sequence of int or str, optional
            The parameters to keep, by position or name.
        debias : bool
            By default the intervals are centred on the estimate, and do not remove its
            smoothing `bias`. If true they are centred on ``params - bias``, and are 1.85
            times as wide to allow for the noise in `bias`.
        """
        centre = self.params
        margin = -ndtri(checks.probability("alpha", alpha) / 2) * self.bse
        if checks.flag("debias", debias):
            centre, margin = centre - self.bias, inference.DEBIASED_SPREAD * margin
        table = pd.DataFrame({0: centre - margin, 1: centre + margin})
        return (
            table if cols is None else table.iloc[self._positions("cols", np.ravel(cols))]
        )

    def conf_band(
        self,
        new: Any = None,
        alpha: float = 0.05,
        *,
        uniform: bool = False,
        debias: bool = False,
        bootstrap: bool = False,
        groups: Any = None,
        n_boot: int | None = None,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        extrapolate: str = "constant",
    ) -> pd.DataFrame:
        """Return the ``mode``, with ``lower`` and ``upper`` confidence limits.

        They allow for the bias of a roughness penalty.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
        alpha : float
            One minus the confidence level.
        uniform : bool
            Whether the band is to hold at all these rows at once, or at each alone.
        debias : bool
            Whether to remove the bias of the bandwidth too, as in `conf_int`.
        bootstrap : bool
            Whether the limits come from a bootstrap of their own, in place of the fit's
            covariance. Giving `groups` or `n_boot` asks for one too.
        groups : str or array_like, optional
            A column name or a label per row. The bootstrap resamples whole groups, as
            dependent rows need.
        n_boot : int, optional
            The number of replicates; by default, that given to ``fit``.
        random_state, n_jobs, progress
            The seed of that bootstrap and of a uniform band's simulation, the joblib
            workers, and whether to show a bar.
        extrapolate : str
            As for `predict`.
        """
        alpha = checks.probability("alpha", alpha)
        uniform = checks.flag("uniform", uniform)
        solved, rows = self._solved, self._rows(new)
        count = self._record.resampling.n_boot if n_boot is None else n_boot
        resampling = read_resampling("bootstrap", count, random_state, n_jobs, progress)
        centre = self._evaluate(rows.predictors, extrapolate)
        if not checks.flag("bootstrap", bootstrap) and groups is None and n_boot is None:
            spread = self._covariance
        else:
            clusters = None if groups is None else self._clusters(groups)
            spread = inference.resolved(inference.bootstrap(solved, resampling, clusters))
        basis, straight, middle = self._record.basis, extrapolate == "linear", centre
        if checks.flag("debias", debias):
            middle = centre - basis.evaluate(rows.predictors, self._bias, linear=straight)
            spread = inference.DEBIASED_SPREAD**2 * spread
        root = solved.problem.scaling.back @ inference.square_root(
            spread + inference.penalty_allowance(solved)
        )
        blocks = (
            basis.evaluate(
                rows.predictors.take(slice(at, at + 1000)), root, linear=straight
            )
            for at in range(0, len(centre), 1000)
        )
        seed = resampling.seed if uniform else None
        reach = inference.half_widths(blocks, len(root), alpha, seed)
        limits = middle[:, None] + np.outer(reach, [-1, 1])
        band = rows.with_offset(np.column_stack([centre, limits]))
        return rows.frame(band, ["mode", "lower", "upper"])

    @property
    def _names(self) -> list[str]:
        return list(self._frame.design.linear_names)

    @property
    def _prepared(self) -> LinearDesign:
        return prepared_of(self.model)

    @cached_property
    def _solved(self) -> StandardFit:
        return StandardFit.of(self._prepared.problem, self._record)

    @cached_property
    def _covariance(self) -> Array:
        """The covariance of the standard coefficients."""
        if self.cov_type == "bootstrap":
            found = inference.bootstrap(self._solved, self._record.resampling)
        else:
            found = inference.sandwich(self._solved, theory=self.cov_type == "asymptotic")
        return inference.resolved(found)

    @property
    def _params_covariance(self) -> Array:
        to_params = self._prepared.effects @ self._solved.problem.scaling.back
        return to_params @ self._covariance @ to_params.T

    @cached_property
    def _bias(self) -> Array:
        """The smoothing bias of the basis's coefficients."""
        return self._solved.problem.scaling.back @ inference.smoothing_bias(self._solved)

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names)

    def _evaluate(self, predictors: Predictors, extrapolate: str) -> Array:
        record, design = self._record, self._frame.design
        return evaluate(
            record.basis, predictors, record.coefficients, extrapolate, design
        )

    def _clusters(self, groups: Any) -> sparse.csr_array:
        codes = resampler(self._frame, groups).unit
        prepared = self._prepared
        shares = prepared.counts / prepared.problem.counts[prepared.row_of]
        return sparse.csr_array((shares, (prepared.row_of, codes)))
