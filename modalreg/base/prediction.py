"""Predictions as statsmodels asks for them and returns them."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..core import checks
from ..core.arrays import Array
from ..formula import Design


def rows_given(design: Design, new: Any, exog: Any, transform: bool) -> Any:
    """Return the rows given under our name for them, or under statsmodels'."""
    if new is not None and exog is not None:
        raise TypeError("exog is another name for new. Pass one of them.")
    new = exog if new is None else new
    if not (transform or new is None or design.from_arrays):
        raise ValueError(
            "A model from a formula cannot take a design matrix (transform=False). Pass "
            "the columns that the formula names."
        )
    return new


def taking_exog(predict: Callable[..., Any]) -> Callable[..., Any]:
    """Let a result's ``predict`` take statsmodels' ``exog`` and ``transform``."""

    @wraps(predict)
    def method(
        self: Any,
        new: Any = None,
        *more: Any,
        exog: Any = None,
        transform: bool = True,
        **options: Any,
    ) -> Any:
        new = rows_given(self._frame.design, new, exog, transform)
        return predict(self, new, *more, **options)

    return method


class Prediction:
    """Predictions with confidence limits, as ``get_prediction`` returns them.

    The names are statsmodels', so ``mean`` is the fit's own estimate: a mode, a quantile
    or the end of a band. The limits are those of ``conf_band``, at each row on its own.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets
    >>> fires = datasets.load_forest_fires()
    >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
    >>> table = res.get_prediction({"RH": [30, 60]}).summary_frame(alpha=0.1)
    >>> table["mean"].between(table["mean_ci_lower"], table["mean_ci_upper"]).tolist()
    [True, True]
    """

    def __init__(
        self, results: Any, new: Any, options: Mapping[str, Any], period: float | None
    ) -> None:
        # The limits are computed later, for each alpha that is asked for.
        inspect.signature(results.conf_band).bind(new, 0.05, **options)
        self._results, self._new, self._period = results, copy.deepcopy(new), period
        self._options = {"uniform": False, **options}
        self._tables: dict[float, pd.DataFrame] = {}

    @property
    def predicted_mean(self) -> Array:
        """The predictions, with a column for each curve if there are several."""
        return self._column("mean", 0.05)

    @property
    def se_mean(self) -> Array:
        """The standard errors that the 95% limits imply: their distance apart over 3.92."""
        return self._column("mean_se", 0.05)

    predicted, se = predicted_mean, se_mean

    @property
    def row_labels(self) -> pd.Index:
        """The labels of the rows."""
        return self._table(0.05).index

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return the lower and upper limits, along the last axis.

        With `obs` they are for a new response, from the fit's ``predict_interval``.
        """
        if checks.flag("obs", obs):
            return self._for_responses(alpha).to_numpy()
        sides = [self._column(f"mean_ci_{side}", alpha) for side in ("lower", "upper")]
        return np.stack(sides, axis=-1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.

        ``mean_se`` is the standard error with which normal limits would be as wide. A fit
        with prediction intervals adds ``obs_ci_lower`` and ``obs_ci_upper``. With several
        curves the columns have two levels, the curve first. With several modes there is a
        row for each, and their ``branch``.
        """
        table = self._table(alpha).copy()
        if hasattr(self._results, "predict_interval"):
            table[["obs_ci_lower", "obs_ci_upper"]] = self.conf_int(True, alpha)
        return table

    def _column(self, name: str, alpha: float) -> Array:
        table = self._table(alpha)
        several = table.columns.nlevels > 1
        return (table.xs(name, axis=1, level=1) if several else table[name]).to_numpy()

    def _table(self, alpha: float) -> pd.DataFrame:
        alpha = checks.probability("alpha", alpha)
        if alpha not in self._tables:
            band = self._results.conf_band(self._new, alpha, **self._options)
            if band.columns.nlevels == 1:
                table = self._renamed(band.iloc[:, 0], band, alpha)
                if "branch" in band:
                    table["branch"] = band["branch"].array
            else:
                fitted = self._results.predict(self._new, **self._extrapolation)
                parts = [self._renamed(fitted[c], band[c], alpha) for c in fitted]
                table = pd.concat(parts, axis=1, keys=list(fitted), names=["curve", None])
            self._tables[alpha] = table
        return self._tables[alpha]

    def _renamed(
        self, estimate: pd.Series, limits: pd.DataFrame, alpha: float
    ) -> pd.DataFrame:
        lower, upper = limits["lower"].to_numpy(), limits["upper"].to_numpy()
        width = upper - lower + (self._period or 0) * (upper < lower)
        columns = {
            "mean": estimate.to_numpy(),
            "mean_se": width / (-2 * ndtri(alpha / 2)),
            "mean_ci_lower": lower,
            "mean_ci_upper": upper,
        }
        return pd.DataFrame(columns, limits.index)

    def _for_responses(self, alpha: float) -> pd.DataFrame:
        if not hasattr(self._results, "predict_interval"):
            raise NotImplementedError(
                f"{type(self._results.model).__name__} has confidence limits for its fit, "
                "but no interval for a new response about it. Leave obs out."
            )
        coverage = 1 - checks.probability("alpha", alpha)
        return self._results.predict_interval(self._new, coverage, **self._extrapolation)

    @property
    def _extrapolation(self) -> dict[str, Any]:
        return {k: v for k, v in self._options.items() if k == "extrapolate"}
