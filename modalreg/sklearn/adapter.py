"""From scikit-learn's X and y to a formula and a table."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import validation
from sklearn.utils.validation import validate_data

from ..base import Model
from ..core import checks
from ..core.arrays import Array
from ..core.notes import Note
from ..formula.coding import check_width
from ..formula.spelling import quoted
from ..formula.tables import as_table

_FEWEST_FOR_A_SMOOTH = 5
_ROWS_FOR_A_SMOOTH = 10


class FormulaRegressor(RegressorMixin, BaseEstimator):
    """What the estimators share: reading X and y, and passing parameters on."""

    _model: ClassVar[type[Model]]
    _model_parameters: ClassVar[tuple[str, ...]]
    _fit_parameters: ClassVar[tuple[str, ...]]
    _smooth_by_default: ClassVar[bool] = True

    formula: str | None
    weight_type: str | None
    extrapolate: str
    fit_options: dict[str, Any] | None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit the model, with rows matched by position.

        Parameters
        ----------
        X : DataFrame or array_like, shape (n, features)
            A DataFrame may hold categories and dates. A formula calls the columns of an
            array ``x0``, ``x1`` and so on.
        y : array_like, shape (n,)
        sample_weight : array_like, shape (n,), optional
        groups : array_like, shape (n,), optional
            A label for each row's cluster or block of time.
        """
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        table = self._table(X, fitting=True)
        y = validation.check_array(y, ensure_2d=False, dtype=float, input_name="y")
        y = validation.column_or_1d(y, warn=True)
        validation.check_consistent_length(table, y, sample_weight, groups)
        options = {name: getattr(self, name) for name in self._model_parameters}
        weights = np.ones(len(y))
        if sample_weight is not None:
            weights = validation.column_or_1d(sample_weight, dtype=float)
            if not weights.any():
                raise ValueError(
                    "sample_weight is zero in every row. Give some a weight."
                )
            options |= {"weights": weights, "weight_type": self.weight_type}
        if groups is not None:
            options["groups"] = np.asarray(groups)

        left, _, terms = (self.formula or "").rpartition("~")
        response = _response_name(left.strip(), table, y)
        terms = terms or _default_terms(table[weights > 0], self._smooth_by_default)
        model = self._model.from_formula(
            f"{quoted(response)} ~ {terms.strip()}",
            table.assign(**{response: y}),
            missing="raise",
            eval_env={},
            **options,
        )
        chosen = {name: getattr(self, name) for name in self._fit_parameters}
        self.results_ = model.fit(**chosen, **(self.fit_options or {}))
        return self

    def _predicted(self, X: Any, method: str = "predict", **options: Any) -> Array:
        validation.check_is_fitted(self)
        predict = getattr(self.results_, method)
        table = self._table(X, fitting=False)
        return np.array(predict(table, extrapolate=self.extrapolate, **options), float)

    def _table(self, X: Any, *, fitting: bool) -> pd.DataFrame:
        """Check X against the features seen in `fit`, and give its columns their names."""
        if hasattr(X, "columns"):
            validate_data(self, X, reset=fitting, skip_check_array=True)
            source = as_table(X)
            table = pd.concat([source.column(name) for name in source.names], axis=1)
        else:
            least = 2 if fitting else 1
            values = validate_data(self, X, reset=fitting, ensure_min_samples=least)
            table = pd.DataFrame(values)
        numbered = [f"x{at}" for at in range(self.n_features_in_)]
        names = getattr(self, "feature_names_in_", numbered)
        return table.set_axis(list(names), axis=1).reset_index(drop=True)


def _response_name(left: str, table: pd.DataFrame, y: Array) -> str:
    """Return the name under which y joins the table."""
    if not left:
        return next(n for n in ("y" + "_" * k for k in range(99)) if n not in table)
    if not left.isidentifier():
        raise ValueError(
            f"The formula has {left} on its left, but scikit-learn scores predictions "
            "against y itself. Put a plain name there or nothing, and use link= or "
            "TransformedTargetRegressor."
        )
    if left in table and not np.array_equal(table[left], y):
        raise ValueError(
            f"The formula calls the response {left}, but X has a column {left} with other "
            "values than y. Use another name, or leave the left side out."
        )
    return left


def _default_terms(table: pd.DataFrame, smooth: bool) -> str:
    """Return a term for each column that adds something to those before it.

    Pipelines often make columns that do not, such as a full set of dummies.
    """
    table = table.dropna().drop_duplicates()
    smooth = smooth and len(table) >= _ROWS_FOR_A_SMOOTH * table.shape[1]
    span = np.full((len(table), 1), len(table) ** -0.5)
    terms, unfitted = [], []
    for name, column in table.items():
        measured = column.dtype.kind in "iufMm"
        if measured:
            values = (column - column.min()) / ((column.max() - column.min()) or 1)
        else:
            check_width(column.nunique(), f"{name} has {column.nunique():,} categories")
            values = pd.get_dummies(column)
        block = values.to_numpy(dtype=float).reshape(len(table), -1)
        if not np.isfinite(block).all():
            raise ValueError(f"X holds an infinite value in {name}. Remove it.")
        for _ in range(2):  # Once more, for what rounding left of the span.
            block = block - span @ (span.T @ block)
        axes, sizes, _ = np.linalg.svd(block, full_matrices=False)
        added = axes[:, sizes > 1e-6]
        if span.shape[1] + added.shape[1] > len(table) - 2:
            unfitted.append(str(name))
        elif added.size:
            span = np.column_stack([span, added])
            curved = smooth and measured and column.nunique() >= _FEWEST_FOR_A_SMOOTH
            terms.append(("s({})" if curved else "{}").format(quoted(str(name))))
    if unfitted:
        Note(
            f"X has too many columns for its {len(table):,} distinct rows, so "
            f"{checks.listed(unfitted)} were left out. Select columns first, or give "
            "a formula.",
            "data",
        ).warn()
    return " + ".join(terms) or "1"
