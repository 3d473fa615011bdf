"""How a model takes a formula or arrays, and what other modules may ask of it."""

from __future__ import annotations

import inspect
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.base import model as statsmodels_model

from ..core import checks
from ..core.arrays import Array, Index
from ..formula import Frame, Source, build_frame
from ..formula.spelling import quoted
from ..formula.tables import as_series, as_table, is_table


@dataclass(frozen=True)
class Arguments:
    """What a model was given, besides its formula and its rows.

    Attributes
    ----------
    family : str
        The name of the package's class, of which the model's may be a subclass.
    options : dict
        The family's own constructor options, as they are now.
    weight_rule : str or None
        The word given as `weights`, if it names a rule.
    named : dict
        The name given for ``weights``, ``weight_type``, ``groups``, ``event`` and
        ``subset``; ``...`` for values.
    """

    family: str
    options: dict[str, Any]
    weight_rule: str | None
    named: dict[str, Any]


class Specification(statsmodels_model.Model):
    """A formula, its rows and a family's options: the part of a model that is saved."""

    _array_term: ClassVar[str] = "{}"
    """How a column of `exog` enters the formula: ``"s({})"`` for spline models."""
    _array_intercept: ClassVar[bool] = True
    """Whether a model made from arrays has an intercept that `exog` does not hold."""
    _weight_rules: ClassVar[tuple[str, ...]] = ()
    """Words that `weights` may be. The one given is left in ``_weight_rule``."""
    _takes_offset: ClassVar[bool] = False
    """Whether a formula may have ``offset()``. The family then fits `Frame.y` as ever,
    and passes what it predicts through `Rows.with_offset`."""
    _log_offset: bool = False
    """Whether an offset adds to the logarithm of the response. Set it before ``__init__``."""
    _prepared: Any
    """What the family derives from its rows and options; see `prepared_of`."""

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        event: Any = None,
        missing: str = "drop",
    ) -> None:
        source = endog if isinstance(endog, Source) else self._source(endog, exog)
        self._weight_rule: str | None = None
        if isinstance(weights, str) and weights in self._weight_rules:
            if weights in as_table(source.data).names and not source.restored:
                raise ValueError(
                    f"weights={weights!r} could mean the rule or the column of that name. "
                    f"For the column pass data[{weights!r}]; for the rule, rename it."
                )
            self._weight_rule, weights = weights, None
        self._frame: Frame = build_frame(
            source,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            event=event,
            missing=missing,
            log_offset=self._log_offset,
        )
        self._check_response()
        self._named = {
            role: given if isinstance(given, str) else ...
            for role, given in (
                ("weights", self._weight_rule or weights),
                ("weight_type", weight_type),
                ("groups", groups),
                ("event", event),
            )
            if given is not None
        }
        if source.subset is not None:
            self._named["subset"] = ...
        self._join_statsmodels()

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        missing: str = "drop",
        weights: Any = None,
        *,
        eval_env: int | Mapping[str, Any] | None = 0,
        **options: Any,
    ) -> Self:
        """Make a model from a formula and a table.

        Parameters
        ----------
        formula : str
            A patsy formula, which may also use ``s()`` and ``circ()``.
        data : DataFrame or dict
            A pandas or polars DataFrame, or a dict of columns.
        subset : array_like, optional
            The rows to use, as a Boolean mask or as row labels.
        missing : {"drop", "raise"}
            What to do with rows that have a missing value in a column that is used.
        weights : str, array_like or Series, optional
            A column name or a value per row. A Series is aligned by label. Rows of
            weight zero are left out.
        eval_env : int or mapping
            Where to find names that are not columns: so many calls above the caller, or
            in this mapping. With -1, nowhere.
        **options
            The model's own options, as its class lists them. Every model takes
            ``weight_type``, ``"frequency"`` or ``"sampling"``, without which whole numbers
            are frequencies; and ``groups``, a column name or a label per row, for
            clusters or blocks of time.

        Returns
        -------
        Model
            Call ``fit()`` on it, or ask it directly for a summary, plot or prediction.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> weather = datasets.load_weather().head(500)
        >>> formula = "vapor ~ s(temp) + wind_speed"
        >>> model = ModalInterval.from_formula(formula, weather, coverage=0.8, link="log")
        >>> model.formula
        'vapor ~ s(temp) + wind_speed'
        """
        known = inspect.signature(cls).parameters
        for name in options:
            if name not in known or name in ("endog", "exog"):
                for_fit = name in inspect.signature(cls.fit).parameters
                hint = " Pass it to fit()." if for_fit else checks.suggestion(name, known)
                if name == "drop_cols":
                    hint = " Leave those terms out of the formula."
                raise TypeError(
                    f"{cls.__name__}.from_formula() got an unexpected keyword argument "
                    f"{name!r}.{hint}"
                )
        if eval_env is None or isinstance(eval_env, int):
            depth = eval_env or 0
            eval_env = {} if depth < 0 else _names_of(sys._getframe(1 + depth))
        namespace = getattr(eval_env, "namespace", eval_env)
        source = Source(formula, data, namespace, subset)
        return cls(source, weights=weights, missing=missing, **options)

    @property
    def formula(self) -> str:
        """The formula, as given or as made from arrays."""
        return self._frame.design.formula

    def __repr__(self) -> str:
        rows = checks.counted(len(self._frame), "row")
        return f"<{type(self).__name__} {self.formula!r}, {rows}>"

    def _check_response(self) -> None:
        """Refuse an offset or censoring that the family would ignore."""
        design, family = self._frame.design, _family_of(self)
        if design.has_offset and not self._takes_offset:
            raise ValueError(
                f"{family.__name__} has no sum of terms for offset() to join. Subtract it "
                f"on the left, as in '{design.response.name} ~ x', and add it to the "
                "predictions."
            )
        if design.status and "event" not in inspect.signature(family).parameters:
            raise ValueError(
                f"{family.__name__} cannot fit a censored response such as Surv(). "
                "ModalLinear, LocalModal and Multimodal can."
            )

    def _fingerprint(self) -> list[Any]:
        """Return the arrays that show whether a loaded model is the one saved."""
        rows = self._frame.predictors
        return [self._frame.y, rows.linear, rows.values, rows.groups]

    def _source(self, endog: Any, exog: Any) -> Source:
        """Give arrays names and a formula, so that both constructors share one path."""
        if isinstance(endog, str) or exog is None:
            raise TypeError(
                f"{type(self).__name__}(endog, exog) takes a response and its predictors. "
                f"For a formula, call {type(self).__name__}.from_formula."
            )
        response, predictors = _named(endog, "y"), _named(exog, "x")
        if response.shape[1] != 1 or len(response) != len(predictors):
            raise ValueError(
                f"endog has shape {response.shape} and exog {predictors.shape}. endog must "
                "be one column with a value for each row of exog."
            )
        labelled = [
            a.index for a in (endog, exog) if isinstance(a, pd.Series | pd.DataFrame)
        ]
        if len(labelled) == 2 and not labelled[0].equals(labelled[1]):
            raise ValueError(
                "endog and exog have different row labels. Align them first."
            )
        name = response.columns[0]
        if name in predictors.columns:
            name += "_response"
        table = predictors.assign(**{name: response.iloc[:, 0].array})
        if labelled:
            table.index = labelled[0]
        terms = ["1" if self._array_intercept else "0"]
        for column in predictors.columns:
            values = predictors[column]
            numeric = values.dtype.kind in "iufMm"
            if self._array_intercept and table.shape[1] > 2 and (values == 1).all():
                continue
            terms.append((self._array_term if numeric else "{}").format(quoted(column)))
        formula = f"{quoted(name)} ~ {' + '.join(terms).removeprefix('1 + ')}"
        return Source(formula, table, from_arrays=True)

    def _join_statsmodels(self) -> None:
        """Fill in `endog`, `exog` and their names; a smooth shows as its variable."""
        design, rows = self._frame.design, self._frame.predictors
        exog, smooths = rows.linear, design.smooths
        if smooths:
            exog = np.column_stack([exog, *(rows.values[:, s.column] for s in smooths)])
        endog = pd.Series(self._frame.observed, self._frame.index, copy=False)
        super().__init__(endog, exog, hasconst=False)
        self.data.ynames = design.observed_name
        self.data.xnames = [*design.linear_names, *(term.name for term in smooths)]
        self.data.const_idx = design.intercept
        self.k_constant = self.data.k_constant = int(design.intercept is not None)


def frame_of(model: Specification) -> Frame:
    """Return the rows that a model uses."""
    return model._frame


def prepared_of(model: Specification) -> Any:
    """Return what a family's model has derived from its rows and options.

    A model that shares such values with its results keeps them in one object, as the
    attribute or cached property ``_prepared``.
    """
    return model._prepared


def arguments_of(model: Specification) -> Arguments:
    """Return what a model was given, besides its formula and its rows."""
    family = _family_of(model)
    shared = inspect.signature(Specification).parameters
    names = [name for name in inspect.signature(family).parameters if name not in shared]
    options = {name: getattr(model, name) for name in names}
    return Arguments(family.__name__, options, model._weight_rule, model._named)


def on_rows(
    model: Specification,
    table: pd.DataFrame,
    rows: Index,
    weights: Array,
    clusters: Index | None,
) -> Any:
    """Return the same model of some of its rows, with these weights and groups.

    `table` holds all its rows, with at least the columns of its formula.
    """
    frame, given = model._frame, arguments_of(model)
    design, options = frame.design, dict(given.options)
    source = Source(
        design.formula,
        table.iloc[rows].reset_index(drop=True),
        design.captured,
        from_arrays=design.from_arrays,
        restored=True,
        dialect=design.dialect,
    )
    if "event" in given.named and frame.event is not None:
        options["event"] = frame.event[rows]
    return _family_of(model)(
        source,
        weights=weights if frame.weighted else given.weight_rule,
        weight_type=frame.weight_type,
        groups=clusters,
        **options,
    )


def fingerprint_of(model: Specification) -> list[np.ndarray]:
    """Reduce each of a model's arrays to a few sums that a change in it would move."""
    sums = []
    for values in model._fingerprint():
        matrix = np.asarray(values, dtype=float).reshape(len(values), -1)
        probes = np.cos(np.outer([0, 1, 2.3], np.arange(len(matrix))))
        sums.append(np.vstack([np.abs(matrix).sum(axis=0), probes @ matrix]))
    return sums


def without_offset(model: Specification) -> Specification:
    """Return a copy of a model whose response has its offset taken out for good."""
    plain = type(model).__new__(type(model))
    frame = replace(model._frame, design=model._frame.design.without_offset())
    plain.__dict__ = vars(model) | {"_frame": frame}
    return plain


def restore(model: Specification, named: dict[str, Any], **frame: Any) -> None:
    """Give a model that was rebuilt from its clean rows the facts of the original data."""
    model._named = named
    model._frame = replace(model._frame, **frame)


def _names_of(caller: FrameType) -> Mapping[str, Any]:
    """Return the names that a call can see, through any overrides of ``from_formula``."""
    if caller.f_code.co_name != "from_formula" or caller.f_back is None:
        return ChainMap(dict(caller.f_locals), caller.f_globals)
    _, star, double_star, own = inspect.getargvalues(caller)
    own = {name: own[name] for name in own if name not in (star, double_star)}
    return ChainMap(own, dict(_names_of(caller.f_back)), caller.f_globals)


def _family_of(model: Specification) -> type:
    return next(c for c in type(model).__mro__ if c.__module__.startswith("modalreg."))


def _named(values: Any, stem: str) -> pd.DataFrame:
    """Return columns with names: their own, or else statsmodels' const, x1, x2."""
    if is_table(values):
        table = as_table(values)
        if not all(name.isdigit() for name in table.names):
            return pd.DataFrame({name: table.column(name) for name in table.names})
    if np.ndim(values) == 1:
        column = as_series(values).reset_index(drop=True)
        return column.to_frame(column.name if isinstance(column.name, str) else stem)
    if np.ndim(values) != 2:
        raise ValueError(
            "endog and exog must be vectors or matrices, a row for each case."
        )
    matrix = pd.DataFrame(values).reset_index(drop=True)
    if matrix.shape[1] == 1:
        return matrix.set_axis([stem], axis=1)
    ones = (matrix == 1).all().to_numpy()
    ones = ones & (ones.cumsum() == 1)
    counts = (~ones).cumsum()
    names = [
        "const" if one else f"{stem}{at}" for one, at in zip(ones, counts, strict=True)
    ]
    return matrix.set_axis(names, axis=1)
