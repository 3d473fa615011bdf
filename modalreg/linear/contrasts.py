"""Wald tests of linear hypotheses, with the arguments that statsmodels takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy.special import chdtrc, fdtrc
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..base import Results
from ..core import checks
from ..core.arrays import Array, Mask
from ..core.notes import Note


class WaldTests(Results):
    """Tests that follow from the parameters and their covariance."""

    @property
    def use_t(self) -> bool:
        """Whether tests refer to Student's t, as they do if the model has `groups`."""
        return self._frame.clusters is not None

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of a t or F test: with `groups`, one less than those."""
        clusters = self._frame.clusters
        return self.df_resid if clusters is None else float(max(clusters.max(), 1))

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        raise NotImplementedError

    @property
    def df_resid(self) -> float:
        """The number of observations less that of the coefficients."""
        raise NotImplementedError

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of `params`, which is computed on first use.

        Parameters
        ----------
        r_matrix : array_like, optional
            A matrix R, for the covariance of ``R b``.
        column : int, str or sequence of them, optional
            The parameters to keep, by position or name.
        scale : None
            Refused: this covariance has no factor for the variance of the errors.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        other : array_like, optional
            A second matrix S, for the covariance between ``R b`` and ``S b``.
        """
        if scale is not None:
            raise ValueError(
                "This covariance has no scale factor to replace. Leave scale out, and "
                "multiply the result."
            )
        if column is not None and (r_matrix is not None or other is not None):
            raise ValueError("Pass column or r_matrix, not both.")
        if other is not None and r_matrix is None:
            raise ValueError("other is the second of two matrices. Pass r_matrix too.")
        covariance = self._given_covariance(cov_p)
        if r_matrix is not None:
            left = self._matrix("r_matrix", r_matrix)
            right = left if other is None else self._matrix("other", other)
            return left @ covariance @ right.T
        names = self.params.index
        table = pd.DataFrame(covariance, names, names)
        if column is None:
            return table
        chosen = self._positions("column", column)
        return table.iloc[chosen, chosen]

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: ``"temp = 0, wind = RH"``, a matrix R for ``R b = 0``, or
            ``(R, q)`` for ``R b = q``.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to refer to Student's t, or to the normal distribution.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ wind + temp", fires).fit()
        >>> bool(res.t_test("wind = temp").pvalue < 0.05)
        False
        """
        effect, null, spread = self._contrast(r_matrix, cov_p)
        error = np.sqrt(np.diag(spread))
        shared = {"effect": effect, "sd": error, "df_denom": self.df_resid_inference}
        if self.use_t if use_t is None else checks.flag("use_t", use_t):
            return ContrastResults(t=(effect - null) / error, **shared)
        return ContrastResults(
            statistic=(effect - null) / error, distribution="norm", **shared
        )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = False,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`.
        invcov : array_like, optional
            The inverse covariance of ``R b``, if it is known.
        use_f : bool or None
            Whether the statistic is F, as suits few groups, or chi-squared. None follows
            `use_t`.
        df_constraints : int, optional
            The degrees of freedom; by default, the number of independent hypotheses.
        scalar : bool
            Whether the statistic is a number, or a 1 by 1 array.
        """
        effect, null, spread = self._contrast(r_matrix, cov_p)
        if invcov is None:
            value, count = wald_statistic(effect - null, spread)
        else:
            value = float((effect - null) @ np.atleast_2d(invcov) @ (effect - null))
            count = len(effect)
        if df_constraints is not None:
            count = checks.whole("df_constraints", df_constraints, 1)
        statistic = value if scalar else np.array([[value]])
        if self.use_t if use_f is None else checks.flag("use_f", use_f):
            return ContrastResults(
                F=statistic / count, df_denom=self.df_resid_inference, df_num=count
            )
        return ContrastResults(
            chi2=statistic,
            statistic=statistic,
            df_denom=count,
            distribution="chi2",
            distargs=(count,),
        )

    def f_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None
    ) -> ContrastResults:
        """Return `wald_test` as an F test."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term as a whole, by `wald_test`.

        A smooth is tested against zero, once it is centred, on about its degrees of
        freedom (Wood, 2013). A test that cannot be trusted is NaN.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one parameter.
        extra_constraints : list of (str, hypothesis), optional
            More rows for the table, each with its name.
        combine_terms : list of str, optional
            For each word, a joint test of all the terms whose names contain it.
        scalar : bool
            As for `wald_test`.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ wind + s(temp)", fires).fit()
        >>> list(res.wald_test_terms().table.index)
        ['Intercept', 'wind', 's(temp)']
        """
        rows = np.eye(len(self.params))
        terms = {t.name: rows[t.columns] for t in self._frame.design.linear_terms}
        asked = [pair for pair in terms.items() if not skip_single or len(pair[1]) > 1]
        at = len(asked)
        for word in combine_terms or ():
            matching = [matrix for name, matrix in terms.items() if word in name]
            if not matching:
                raise ValueError(
                    f"combine_terms has {word!r}, which is in the name of no term. The "
                    f"terms are {checks.listed(terms)}."
                )
            asked.append((word, np.vstack(matching)))
        asked += extra_constraints or ()
        found = []
        for name, hypothesis in asked:
            rows, null = self._hypothesis(hypothesis)
            covariance = rows @ self._params_covariance @ rows.T
            value, count = wald_statistic(
                rows @ self.params.to_numpy() - null, covariance
            )
            found.append((name, np.nan if self._distrusts(rows) else value, count))
        found[at:at] = self._smooth_statistics
        table = self._term_table(found)
        if not scalar:
            table["statistic"] = [np.array([[value]]) for value in table["statistic"]]
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def _term_table(self, found: Sequence[tuple[str, float, int]]) -> pd.DataFrame:
        """Refer named chi-squared statistics, with their ranks, to their distribution."""
        names = [name for name, _, _ in found]
        values = np.array([value for _, value, _ in found], dtype=float)
        counts = np.array([count for _, _, count in found], dtype=int)
        if not self.use_t:
            tests = {"statistic": values, "pvalue": chdtrc(counts, values)}
            return pd.DataFrame(tests | {"df_constraint": counts}, names)
        values, spare = values / counts, self.df_resid_inference
        tests = {"statistic": values, "pvalue": fdtrc(counts, spare, values)}
        return pd.DataFrame(tests | {"df_constraint": counts, "df_denom": spare}, names)

    @property
    def _smooth_statistics(self) -> list[tuple[str, float, int]]:
        raise NotImplementedError

    @property
    def _untested(self) -> Mask:
        """Which parameters cannot be tested."""
        raise NotImplementedError

    def _distrusts(self, rows: Array) -> bool:
        """Say whether any of these combinations has a parameter that cannot be tested."""
        return bool(rows[:, self._untested].any())

    def _warn_untested(self, rows: Array) -> None:
        if self._distrusts(rows):
            Note(
                f"The most likely {self._frame.design.response.name} lies on a point mass "
                "or at the edge of its range, where tests and confidence limits cannot be "
                "trusted. See the notes of summary().",
                "data",
            ).warn()

    @property
    def _params_covariance(self) -> Array:
        raise NotImplementedError

    def _given_covariance(self, cov_p: Any) -> Array:
        if cov_p is None:
            return self._params_covariance
        size = len(self.params)
        if np.shape(cov_p) != (size, size):
            raise ValueError(
                f"cov_p has shape {np.shape(cov_p)}, but there are {size} parameters. "
                f"Pass a {size} by {size} matrix."
            )
        return np.asarray(cov_p, dtype=float)

    def _matrix(self, role: str, given: Any) -> Array:
        if np.shape(given)[-1:] != (len(self.params),):
            raise ValueError(
                f"{role} has shape {np.shape(given)}. It needs a column for each of "
                f"{checks.listed(self.params.index)}."
            )
        return np.asarray(given, dtype=float)

    def _positions(self, role: str, given: Any) -> Any:
        """Return the position of a parameter, or those of several, given either way."""
        names = self.params.index
        places = pd.Series(range(len(names)), names)
        try:
            by_name = np.asarray(given).dtype.kind in "UO"
            found = places.loc[given] if by_name else places.to_numpy()[np.asarray(given)]
        except (KeyError, IndexError):
            raise ValueError(
                f"{role} is {given!r}. Give positions or names among "
                f"{checks.listed(names)}."
            ) from None
        return np.asarray(found).tolist()

    def _contrast(self, r_matrix: Any, cov_p: Any) -> tuple[Array, Array, Array]:
        """Return R b, q and the covariance of R b."""
        rows, null = self._hypothesis(r_matrix)
        self._warn_untested(rows)
        spread = rows @ self._given_covariance(cov_p) @ rows.T
        return rows @ self.params.to_numpy(), null, spread

    def _hypothesis(self, r_matrix: Any) -> tuple[Array, Array]:
        """Return R and q."""
        names = list(self.params.index)
        if isinstance(r_matrix, pd.Series | pd.DataFrame):
            r_matrix = r_matrix.to_numpy()
        try:
            constraint = patsy.DesignInfo(names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"The hypothesis cannot be read: {getattr(error, 'message', error)}. The "
                f"parameters are {checks.listed(names)}."
            ) from None
        return constraint.coefs, constraint.constants[:, 0]


def wald_statistic(effect: Array, covariance: Array) -> tuple[float, int]:
    """Return the squared length of an effect in its standard errors, and its rank."""
    error = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(error, error))
    kept = variances > 1e-13
    squares = (effect / error @ axes[:, kept]) ** 2 / variances[kept]
    return float(squares.sum()), int(kept.sum())
