"""The three regressors. Each keeps its model's fit as ``results_``."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.metrics import r2_score

from ..core.arrays import Array
from ..interval import ModalInterval
from ..linear import ModalLinear
from ..quantile import SplineQuantile
from .adapter import FormulaRegressor


class ModalIntervalRegressor(FormulaRegressor):
    """`ModalInterval` as a scikit-learn regressor.

    Parameters
    ----------
    formula : str, optional
        The terms, as in ``"s(temp) + C(month)"``; a name and ``~`` may come first. By
        default each numeric column with at least five values gets a smooth, if there are
        ten rows for each column. Other columns enter as they are, but for those that the
        earlier ones determine.
    coverage, bounds, min_width, link, weight_type
        As for the model.
    lam
        As for its ``fit``.
    extrapolate : str
        As for its ``predict``.
    fit_options : dict, optional
        Any other arguments of its ``fit``.

    Attributes
    ----------
    results_ : results
        The fit, with its summary and plots.

    Examples
    --------
    >>> from modalreg import datasets
    >>> data = datasets.simulate_interval(1)
    >>> band = ModalIntervalRegressor(coverage=0.8).fit(data[["x"]], data["y"])
    >>> band.predict_interval(data[["x"]].head(3)).shape
    (3, 2)
    """

    _model = ModalInterval
    _model_parameters = ("coverage", "bounds", "min_width", "link")
    _fit_parameters = ("lam",)

    def __init__(
        self,
        formula: str | None = None,
        *,
        coverage: float = 0.5,
        bounds: Any = (None, None),
        min_width: float = 0.0,
        link: Any = "identity",
        lam: Any = "auto",
        weight_type: str | None = None,
        extrapolate: str = "constant",
        fit_options: dict[str, Any] | None = None,
    ) -> None:
        self.formula = formula
        self.coverage = coverage
        self.bounds = bounds
        self.min_width = min_width
        self.link = link
        self.lam = lam
        self.weight_type = weight_type
        self.extrapolate = extrapolate
        self.fit_options = fit_options

    def predict(self, X: Any) -> Array:
        """Return the middle of the band, shape (n,)."""
        return self.predict_interval(X).mean(axis=1)

    def predict_interval(self, X: Any) -> Array:
        """Return the lower and the upper end of the band, shape (n, 2)."""
        return self._predicted(X)


class SplineQuantileRegressor(FormulaRegressor):
    """`SplineQuantile` as a scikit-learn regressor.

    Parameters
    ----------
    formula : str, optional
        As for `ModalIntervalRegressor`.
    quantiles : float or sequence of float
        The level, or several.
    bounds, link, weight_type
        As for the model.
    lam, kappa
        As for its ``fit``.
    extrapolate : str
        As for its ``predict``.
    fit_options : dict, optional
        Any other arguments of its ``fit``.

    Attributes
    ----------
    results_ : results
        The fit, with its summary and plots.

    Examples
    --------
    >>> from modalreg import datasets
    >>> data = datasets.simulate_interval(1)
    >>> curves = SplineQuantileRegressor("s(x)", quantiles=[0.1, 0.5, 0.9])
    >>> curves.fit(data[["x"]], data["y"]).predict(data[["x"]].head(2)).shape
    (2, 3)
    """

    _model = SplineQuantile
    _model_parameters = ("quantiles", "bounds", "link")
    _fit_parameters = ("lam", "kappa")

    def __init__(
        self,
        formula: str | None = None,
        *,
        quantiles: Any = 0.5,
        bounds: Any = (None, None),
        link: Any = "identity",
        lam: Any = "auto",
        kappa: Any = "auto",
        weight_type: str | None = None,
        extrapolate: str = "constant",
        fit_options: dict[str, Any] | None = None,
    ) -> None:
        self.formula = formula
        self.quantiles = quantiles
        self.bounds = bounds
        self.link = link
        self.lam = lam
        self.kappa = kappa
        self.weight_type = weight_type
        self.extrapolate = extrapolate
        self.fit_options = fit_options

    @property
    def coverage(self) -> float:
        """The share of responses between the outermost curves."""
        return float(np.ptp(self.quantiles))

    def predict(self, X: Any) -> Array:
        """Return the curve, shape (n,); for a sequence of levels, a column each, rising."""
        curves = self._predicted(X)
        return curves if np.ndim(self.quantiles) else curves[:, 0]

    def predict_interval(self, X: Any) -> Array:
        """Return the lowest and the highest curve, shape (n, 2)."""
        if not self.coverage:
            raise ValueError(
                "An interval takes two levels. Pass quantiles=[0.05, 0.95], for example."
            )
        return self._predicted(X)[:, [0, -1]]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of the curve whose level is nearest to one half."""
        curves = self._predicted(X)
        middle = np.abs(np.array(self.results_.quantiles) - 0.5).argmin()
        return float(r2_score(y, curves[:, middle], sample_weight=sample_weight))


class ModalLinearRegressor(FormulaRegressor):
    """`ModalLinear` as a scikit-learn regressor, with an intercept.

    Parameters
    ----------
    formula : str, optional
        The terms, as in ``"temp + s(wind)"``; a name and ``~`` may come first. By default
        every column enters as it is, but for those that the earlier ones determine.
    coverage : float
        That of `predict_interval`.
    weight_type
        As for the model.
    bandwidth, scale, lam
        As for its ``fit``.
    extrapolate : str
        As for its ``predict``.
    fit_options : dict, optional
        Any other arguments of its ``fit``.

    Attributes
    ----------
    results_ : results
        The fit, with its ``params``, summary and plots.

    Examples
    --------
    >>> from modalreg import datasets
    >>> fires = datasets.load_forest_fires()
    >>> mode = ModalLinearRegressor().fit(fires[["temp", "wind"]], fires["RH"])
    >>> list(mode.results_.params.index)
    ['Intercept', 'temp', 'wind']
    """

    _model = ModalLinear
    _model_parameters = ()
    _fit_parameters = ("bandwidth", "scale", "lam")
    _smooth_by_default = False

    def __init__(
        self,
        formula: str | None = None,
        *,
        coverage: float = 0.9,
        bandwidth: float | str = "auto",
        scale: str = "constant",
        lam: Any = "auto",
        weight_type: str | None = None,
        extrapolate: str = "constant",
        fit_options: dict[str, Any] | None = None,
    ) -> None:
        self.formula = formula
        self.coverage = coverage
        self.bandwidth = bandwidth
        self.scale = scale
        self.lam = lam
        self.weight_type = weight_type
        self.extrapolate = extrapolate
        self.fit_options = fit_options

    def predict(self, X: Any) -> Array:
        """Return the most likely response, shape (n,)."""
        return self._predicted(X)

    def predict_interval(self, X: Any) -> Array:
        """Return limits that hold the share `coverage` of new responses, shape (n, 2)."""
        return self._predicted(X, "predict_interval", coverage=self.coverage)
