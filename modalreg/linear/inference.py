"""The parameters of a modal linear fit and their uncertainty, in statsmodels' terms."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy.special import ndtr, ndtri
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..base import Results
from ..core import checks
from ..core.arrays import Array
from . import covariance
from .covariance import Solved
from .record import LinearFit


class Coefficients(Results):
    """Estimates, standard errors and tests. All refer to the normal distribution."""

    _record_class = LinearFit
    _record: LinearFit
    use_t = False

    @property
    def params(self) -> pd.Series:
        """The coefficients of the linear and categorical terms.

        Each smooth is centred, and its mean goes to the intercept.
        """
        return self._labelled(self.model._effects @ self._record.coefficients)

    @property
    def cov_type(self) -> str:
        """The kind of covariance: ``"bootstrap"``, ``"sandwich"`` or ``"asymptotic"``."""
        return self._record.resampling.cov_type

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of `params`, which is computed on first use."""
        to_params = self.model._effects @ self._solved.problem.scaling.back
        return pd.DataFrame(
            to_params @ self._covariance @ to_params.T, *[self._names] * 2
        )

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
        return self._labelled(self.model._effects @ self._bias)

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

    def conf_int(self, alpha: float = 0.05, *, debias: bool = False) -> pd.DataFrame:
        """Return confidence intervals for `params`, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        debias : bool
            By default the intervals are centred on the estimate, and do not remove its
            smoothing `bias`. If true they are centred on ``params - bias``, and are 1.85
            times as wide to allow for the noise in `bias`.
        """
        centre = self.params
        margin = -ndtri(checks.probability("alpha", alpha) / 2) * self.bse
        if checks.flag("debias", debias):
            centre, margin = centre - self.bias, covariance.DEBIASED_SPREAD * margin
        return pd.DataFrame({0: centre - margin, 1: centre + margin})

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: ``"temp = 0, wind = RH"``, a matrix R for ``R b = 0``, or
            ``(R, q)`` for ``R b = q``.
        """
        effect, null, spread = self._contrast(r_matrix)
        error = np.sqrt(np.diag(spread))
        return ContrastResults(
            effect=effect,
            statistic=(effect - null) / error,
            sd=error,
            df_denom=self.df_resid,
            distribution="norm",
        )

    def wald_test(
        self, r_matrix: Any, *, use_f: bool = False, scalar: bool = True
    ) -> ContrastResults:
        """Test linear hypotheses jointly, written as for `t_test`.

        The statistic is chi-squared or, with `use_f`, F. Unless `scalar`, it is a 1 by 1
        array, as it was in statsmodels 0.14.
        """
        effect, null, spread = self._contrast(r_matrix)
        error = np.sqrt(np.diag(spread))
        variances, axes = np.linalg.eigh(spread / np.outer(error, error))
        kept = variances > 1e-13
        value = float(
            (((effect - null) / error @ axes[:, kept]) ** 2 / variances[kept]).sum()
        )
        count, statistic = int(kept.sum()), value if scalar else np.array([[value]])
        if checks.flag("use_f", use_f):
            return ContrastResults(
                F=statistic / count, df_denom=self.df_resid, df_num=count
            )
        return ContrastResults(
            chi2=statistic,
            statistic=statistic,
            df_denom=count,
            distribution="chi2",
            distargs=(count,),
        )

    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Return `wald_test` as an F test."""
        return self.wald_test(r_matrix, use_f=True)

    def wald_test_terms(self) -> WaldTestResults:
        """Test each linear or categorical term as a whole, by `wald_test`."""
        terms, rows = self._frame.design.linear_terms, np.eye(len(self._names))
        tests = [self.wald_test(rows[term.columns]) for term in terms]
        table = pd.DataFrame(
            [(test.statistic, float(test.pvalue), test.df_denom) for test in tests],
            [term.name for term in terms],
            ["statistic", "pvalue", "df_constraint"],
        )
        return WaldTestResults(None, "chi2", None, table=table)

    @property
    def _names(self) -> list[str]:
        return list(self._frame.design.linear_names)

    @cached_property
    def _solved(self) -> Solved:
        return Solved.of(self.model._problem, self._record)

    @cached_property
    def _covariance(self) -> Array:
        """The covariance of the standard coefficients."""
        if self.cov_type == "bootstrap":
            found = covariance.bootstrap(self._solved, self._record.resampling)
        else:
            found = covariance.sandwich(
                self._solved, theory=self.cov_type == "asymptotic"
            )
        return covariance.resolved(found)

    @cached_property
    def _bias(self) -> Array:
        """The smoothing bias of the basis's coefficients."""
        return self._solved.problem.scaling.back @ covariance.smoothing_bias(self._solved)

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names)

    def _contrast(self, r_matrix: Any) -> tuple[Array, Array, Array]:
        """Return R b, q and the covariance of R b."""
        if isinstance(r_matrix, pd.Series | pd.DataFrame):
            r_matrix = r_matrix.to_numpy()
        try:
            constraint = patsy.DesignInfo(self._names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"The hypothesis cannot be read: {getattr(error, 'message', error)}. The "
                f"parameters are {checks.listed(self._names)}."
            ) from None
        rows = constraint.coefs
        spread = rows @ self.cov_params().to_numpy() @ rows.T
        return rows @ self.params.to_numpy(), constraint.constants[:, 0], spread
