"""One view of the tables that users pass: pandas, polars, Arrow, dicts and arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Index


@dataclass(frozen=True)
class Table:
    """Named columns, converted to pandas only when they are asked for.

    A matrix ``X`` in a dict appears as the columns ``X[0]``, ``X[1]`` and so on.
    """

    index: pd.Index
    names: tuple[str, ...]
    fetch: Callable[[int], pd.Series]

    def __len__(self) -> int:
        return len(self.index)

    def column(self, name: str) -> pd.Series:
        """Return a column, labelled by position."""
        if name not in self.names:
            raise ValueError(self.absence(name))
        if self.names.count(name) > 1:
            raise ValueError(f"The data have two columns named {name!r}. Rename one.")
        return self.fetch(self.names.index(name)).reset_index(drop=True)

    def absence(self, name: str) -> str:
        """Say that a column is not there, and which may have been meant."""
        hint = checks.suggestion(name, self.names)
        if name in self.index.names:
            hint = " It is the row index: call reset_index() first."
        others = f" The columns are {checks.listed(map(repr, self.names))}."
        return (
            f"The data have no column {name!r}.{hint or (others if self.names else '')}"
        )

    def aligned(self, values: Any, role: str, needed: Index | None = None) -> pd.Series:
        """Return a value per row from a column name, a labelled Series or a sequence.

        A Series may lack the rows that are not at the positions `needed`.
        """
        if isinstance(values, str):
            if values not in self.names:
                raise ValueError(f"{role}={values!r}: {self.absence(values)}")
            return self.column(values)
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        if isinstance(values, pd.Series):
            return self._by_label(values, role, needed).reset_index(drop=True)
        if np.ndim(values) != 1:
            raise ValueError(f"{role} must be a column name or hold one value per row.")
        if len(values) != len(self):
            raise ValueError(
                f"{role} has {len(values):,} values but the data have "
                f"{checks.counted(len(self), 'row')}. Pass one value per row."
            )
        return as_series(values)

    def _by_label(self, values: pd.Series, role: str, needed: Index | None) -> pd.Series:
        if values.index.equals(self.index):
            return values
        remedy = "Give it the data's index, or pass .to_numpy() to match by position."
        if not values.index.is_unique:
            raise ValueError(f"{role} has repeated row labels in another order. {remedy}")
        same_depth = values.index.nlevels == self.index.nlevels
        found = np.full(len(self), -1)
        if same_depth:
            found = values.index.get_indexer(self.index)
        absent = (
            np.flatnonzero(found < 0) if needed is None else needed[found[needed] < 0]
        )
        if len(absent):
            label = label_at(self.index, int(absent[0]))
            raise ValueError(f"{role} has no value for row {label}. {remedy}")
        return values.reset_index(drop=True).reindex(found)


def label_at(index: pd.Index, position: int) -> str:
    """Return a row label as it should read in a message."""
    return repr(index[position : position + 1].tolist()[0])


def is_table(data: Any) -> bool:
    """Say whether data have named columns."""
    return (
        isinstance(data, Mapping | Table)
        or hasattr(type(data), "columns")
        or (isinstance(data, np.ndarray) and data.dtype.names is not None)
    )


def as_table(data: Any) -> Table:
    """Wrap a DataFrame (pandas or polars), an Arrow table, a dict or a record array."""
    if isinstance(data, Table):
        return data
    if not is_table(data):
        hint = " Read a file with modalreg.read_table." if isinstance(data, str) else ""
        raise TypeError(
            "data must be a DataFrame or a dict of columns, not a "
            f"{type(data).__name__}.{hint}"
        )
    if _is_polars(data):
        eager = data.collect() if hasattr(data, "collect") else data
        return Table(
            pd.RangeIndex(eager.height),
            tuple(eager.columns),
            lambda position: as_series(eager.to_series(position)),
        )
    if isinstance(data, Mapping):
        data = _from_mapping(data)
    elif isinstance(data, np.ndarray):
        data = pd.DataFrame(data)
    elif not isinstance(data, pd.DataFrame):
        data = data.to_pandas()
    held = data.copy(deep=False)
    return Table(held.index, tuple(map(str, held.columns)), lambda at: held.iloc[:, at])


def from_array(values: Any, names: Sequence[str], constant: bool) -> pd.DataFrame:
    """Read a row, a list of rows as dicts, or an array of the given columns in order.

    `constant` lets the array have one more column, of ones, as statsmodels' exog does.
    """
    if isinstance(values, list) and values and isinstance(values[0], Mapping):
        return pd.DataFrame(values)
    if isinstance(values, pd.Series) and set(names) <= set(values.index[:10_000]):
        return pd.DataFrame([values.to_dict()], index=[values.name or 0])
    if np.ndim(values) == 0:
        values = [values]
    if np.ndim(values) == 1 and len(names) == 1:
        return as_series(values).to_frame(names[0])
    if len(values) == 0:
        return pd.DataFrame(columns=list(names))
    table = pd.DataFrame([list(values)] if np.ndim(values) == 1 else values)
    if constant and table.shape[1] == len(names) + 1:
        table = table.drop(columns=table.columns[(table == 1).all()][:1])
    if names and table.shape[1] != len(names):
        raise ValueError(
            f"The new data have {checks.counted(table.shape[1], 'column')} but the model "
            f"uses {len(names)}: {checks.listed(names)}. Pass those, in that order, or "
            "a DataFrame."
        )
    return table.set_axis(list(names), axis=1) if names else table


def as_series(values: Any) -> pd.Series:
    """Convert one column to pandas, keeping its missing values and its categories."""
    if _is_polars(values):
        return _from_polars(values)
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    if isinstance(values, np.ma.MaskedArray):
        return pd.Series(values.data).mask(np.ma.getmaskarray(values))
    return values if isinstance(values, pd.Series) else pd.Series(values)


def _is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars.")


def _from_polars(values: Any) -> pd.Series:
    kind = type(values.dtype).__name__
    if kind == "Enum":
        categories = values.dtype.categories.to_list()
        return pd.Series(pd.Categorical(values.to_list(), categories))
    column = pd.Series(values.to_numpy(), name=values.name or None)
    if kind == "Categorical":
        return column.astype("category")
    zone = getattr(values.dtype, "time_zone", None)
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    columns: dict[Any, Any] = {}
    for name, values in data.items():
        if np.ndim(values) == 2:
            matrix = np.asarray(values)
            columns |= {f"{name}[{at}]": part for at, part in enumerate(matrix.T)}
        elif np.ndim(values) == 0 or isinstance(values, pd.Series):
            columns[name] = values
        else:
            columns[name] = as_series(values).array
    lengths = {name: len(values) for name, values in columns.items() if np.ndim(values)}
    if len(set(lengths.values())) > 1:
        sizes = checks.listed(f"{name} has {size:,}" for name, size in lengths.items())
        raise ValueError(f"The columns differ in length: {sizes}. Make them equal.")
    return pd.DataFrame(columns, index=None if lengths or not columns else [0])
