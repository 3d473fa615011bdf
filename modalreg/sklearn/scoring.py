"""Intervals and their score, through pipelines and searches."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import column_or_1d

from ..core.arrays import Array
from ..metrics import interval_score
from .adapter import FormulaRegressor


def predict_interval(estimator: Any, X: Any) -> Array:
    """Return the intervals, shape (n, 2), of a regressor, or a pipeline or search of one.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from modalreg import datasets
    >>> from modalreg.sklearn import ModalIntervalRegressor
    >>> data = datasets.simulate_interval(1)
    >>> steps = make_pipeline(StandardScaler(), ModalIntervalRegressor())
    >>> predict_interval(steps.fit(data[["x"]], data["y"]), data[["x"]].head(3)).shape
    (3, 2)
    """
    regressor, X = _unwrapped(estimator, X)
    return regressor.predict_interval(X)


def interval_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Return minus the mean `metrics.interval_score`. Pass it as ``scoring=``.

    The score is that for the regressor's own ``coverage``, so compare only regressors
    that have the same.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from modalreg import datasets
    >>> from modalreg.sklearn import ModalLinearRegressor
    >>> fires = datasets.load_forest_fires()
    >>> X, y = fires[["temp"]], fires["RH"]
    >>> cross_val_score(ModalLinearRegressor(), X, y, scoring=interval_scorer).shape
    (5,)
    """
    regressor, X = _unwrapped(estimator, X)
    scores = interval_score(
        column_or_1d(y), regressor.predict_interval(X), regressor.coverage
    )
    return -float(np.average(scores, weights=sample_weight))


def _unwrapped(estimator: Any, X: Any) -> tuple[Any, Any]:
    """Return the regressor inside pipelines and searches, and X as it reaches that."""
    if isinstance(estimator, Pipeline):
        steps = estimator[:-1]
        return _unwrapped(estimator[-1], steps.transform(X) if len(steps) else X)
    if hasattr(estimator, "best_estimator_"):
        return _unwrapped(estimator.best_estimator_, X)
    if not isinstance(estimator, FormulaRegressor):
        raise TypeError(
            f"A {type(estimator).__name__} gives no intervals. Pass a regressor from "
            "modalreg.sklearn, or a fitted Pipeline or search that ends in one."
        )
    return estimator, X
