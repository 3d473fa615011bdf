"""Estimators and a scorer for scikit-learn, which the ``sklearn`` extra installs."""

try:
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        "modalreg.sklearn needs scikit-learn 1.6 or later: pip install 'modalreg[sklearn]'."
    ) from error

from .estimators import (
    ModalIntervalRegressor,
    ModalLinearRegressor,
    SplineQuantileRegressor,
)
from .scoring import interval_scorer, predict_interval

__all__ = [
    "ModalIntervalRegressor",
    "ModalLinearRegressor",
    "SplineQuantileRegressor",
    "interval_scorer",
    "predict_interval",
]
