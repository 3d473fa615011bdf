"""The parameters of a modal linear fit and their uncertainty, in statsmodels' terms."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ..base import prepared_of
from ..base.extrapolation import evaluate
from ..base.resampling import resampler
from ..core import checks
from ..core.arrays import Array, Mask
from ..core.parallel import RandomState
from ..formula import Design, Predictors, Rows
from ..smoothing.significance import smooth_statistics
from . import inference
from .bias import correction, smoothing_bias
from .contrasts import WaldTests
from .design import LinearDesign, rescaled
from .inference import StandardFit
from .options import read_resampling
from .record import LinearFit
from .scale import scale_frame

#: A bias of this many standard errors brings the coverage of a 95% interval to 92%.
_MATTERS = 0.5


class Coefficients(WaldTests):
    """Estimates and their bandwidths, standard errors, tests and bands."""

    _record_class = LinearFit
    _record: LinearFit

    @property
    def params(self) -> pd.Series:
        """The coefficients of the linear and categorical terms.

        Each smooth is centred, and its mean goes to the intercept.
        """
        return self._labelled(self._prepared.effects @ self._record.coefficients)

    @property
    def bandwidth(self) -> float:
        """The bandwidth h, in the units of the response, at a typical spread."""
        return self._record.bandwidth

    @property
    def scale(self) -> str:
        """What the spread depends on: ``"constant"``, ``"auto"`` or a formula."""
        return "constant" if self._record.spread is None else self._record.spread.formula

    def bandwidth_at(self, new: Any = None) -> pd.Series:
        """Return the bandwidth times the relative spread, at new or the training rows."""
        rows = self._rows(new)
        return rows.series(self.bandwidth * self._spread(rows, new), "bandwidth")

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
        """Each parameter over its standard error; NaN where that cannot be trusted."""
        return (self.params / self.bse).mask(self._untested)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of each parameter, against zero."""
        return self._labelled(2 * self._reference.sf(np.abs(self.tvalues.to_numpy())))

    @property
    def bias(self) -> pd.Series:
        """The estimated smoothing bias of `params`: h / 2 times their slope in h.

        This first-order estimate is noisy, and falls short when the bandwidth is wide. It
        is not subtracted. Intervals allow for both only with ``debias=True``.
        """
        bias = self._solved.problem.scaling.back @ smoothing_bias(self._solved)
        return self._labelled(self._prepared.effects @ bias)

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
            smoothing `bias`. If true they aim at the mode itself. To allow for the noise
            in that correction they are 1.85 times as wide, or 1.2 times where the errors
            look symmetric.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> res.conf_int(debias=True).shape
        (2, 2)
        """
        table = self._limits(
            checks.probability("alpha", alpha), checks.flag("debias", debias)
        )
        chosen = slice(None) if cols is None else self._positions("cols", np.ravel(cols))
        self._warn_untested(np.eye(len(table))[chosen])
        return table.iloc[chosen]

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
            dependent rows need. The default is the model's own `groups`.
        n_boot : int, optional
            The number of replicates; by default, that given to ``fit``.
        random_state, n_jobs, progress
            The seed of that bootstrap and of a uniform band's simulation, the joblib
            workers, and whether to show a bar.
        extrapolate : str
            As for `predict`.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> list(res.conf_band({"temp": [10, 20]}, uniform=True))
        ['mode', 'lower', 'upper']
        """
        alpha = checks.probability("alpha", alpha)
        uniform = checks.flag("uniform", uniform)
        solved, rows = self._solved, self._rows(new)
        count = self._record.resampling.n_boot if n_boot is None else n_boot
        resampling = read_resampling("bootstrap", count, random_state, n_jobs, progress)
        centre = self._evaluate(rows.predictors, extrapolate)
        self._warn_untested(np.eye(len(self._names)))
        if not checks.flag("bootstrap", bootstrap) and groups is None and n_boot is None:
            spread = self._covariance
        else:
            clusters = None if groups is None else self._clusters(groups)
            spread = inference.resolved(inference.bootstrap(solved, resampling, clusters))
        basis, straight, middle = self._record.basis, extrapolate == "linear", centre
        if checks.flag("debias", debias):
            bias, wider = self._correction
            middle = centre - basis.evaluate(rows.predictors, bias, linear=straight)
            spread = wider**2 * spread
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
        reach *= self._reference.isf(alpha / 2) / stats.norm.isf(alpha / 2)
        limits = middle[:, None] + np.outer(reach, [-1, 1])
        band = rows.with_offset(np.column_stack([centre, limits]))
        return rows.frame(band, ["mode", "lower", "upper"])

    def _limits(self, alpha: float, debias: bool) -> pd.DataFrame:
        centre, margin = self.params, self._reference.isf(alpha / 2) * self.bse
        if debias:
            bias, wider = self._correction
            centre, margin = centre - self._prepared.effects @ bias, wider * margin
        return pd.DataFrame({0: centre - margin, 1: centre + margin})

    @property
    def _carries_level(self) -> Mask:
        """Which parameters move if the whole fit is raised."""
        return np.abs(self._prepared.effects @ self._record.basis.constant) > 1e-6

    @property
    def _untested(self) -> Mask:
        untested = self._record.untested
        return self._carries_level & (untested == "level") | (untested == "all")

    def _biased_limits(self, alpha: float) -> pd.DataFrame:
        """Return the debiased limits of the parameters whose smoothing bias matters.

        Under skew the bias goes with the spread. So it falls on the level, and on other
        parameters only if the spread varies.
        """
        fit, limits = self._record, self._limits(alpha, debias=True)
        shifts = (limits.mean(axis=1) - self.params).abs() / self.bse
        varies = fit.spread_varies or not fit.basis.constant.any()
        biased = self._carries_level | varies & (shifts > _MATTERS)
        return limits[biased & ~self._untested & fit.peak.skewed]

    @property
    def _reference(self) -> Any:
        """The distribution of an estimate's error over its standard error."""
        return stats.t(self.df_resid_inference) if self.use_t else stats.norm

    @cached_property
    def _smooth_statistics(self) -> list[tuple[str, float, int]]:
        fit, frame, solved = self._record, self._frame, self._solved
        if not fit.basis.smooths:
            return []
        back = solved.problem.scaling.back
        covariance = self._covariance + inference.penalty_allowance(solved)
        found = smooth_statistics(
            fit.basis,
            frame.predictors,
            frame.weights / frame.weights.max(),
            fit.coefficients,
            back @ covariance @ back.T,
            inference.influence_matrix(solved),
        )
        return [
            (smooth.name, np.nan if fit.untested == "all" else value, rank)
            for smooth, (value, rank) in zip(fit.basis.smooths, found, strict=True)
        ]

    @property
    def _names(self) -> list[str]:
        return list(self._frame.design.linear_names)

    @cached_property
    def _prepared(self) -> LinearDesign:
        prepared = prepared_of(self.model)
        if self._record.spread is None:
            return prepared
        return rescaled(self._frame, prepared, self._spread(self._rows(None)))

    @cached_property
    def _scale_design(self) -> Design | None:
        """The design of the scale's own formula, if it has one."""
        model = self._record.spread
        if model is None or model.table is None:
            return None
        return scale_frame(self._frame, model.formula, model.table).design

    def _spread(self, rows: Rows, new: Any = None) -> Array:
        """Return the relative spread at the complete `rows` of the data `new`."""
        model, design = self._record.spread, self._scale_design
        if model is None:
            return np.ones(len(rows.predictors))
        if design is None:
            return model(rows.predictors)
        if new is not None and set(design.columns) <= set(rows.table):
            return model(design.rows(rows.table).predictors)
        own = design.rows(new)
        return own.series(model(own.predictors), None).to_numpy()[rows.present]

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
    def _correction(self) -> tuple[Array, float]:
        """What debiasing takes from the basis's coefficients, and its factor on errors."""
        fit, solved = self._record, self._solved
        bias, wider = correction(solved, uneven=fit.spread_varies and fit.spread is None)
        return solved.problem.scaling.back @ bias, wider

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
