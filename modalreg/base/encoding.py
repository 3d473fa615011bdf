"""Turn values into JSON and plain arrays, and back, without pickle.

JSON's own types stand for themselves. Anything else is an object with a ``"$"`` key that
says what it is. A dataclass is stored by its field names alone, and the reader's type
hints say which class to build, so classes may be moved or renamed freely. A renamed
field keeps its name in files through `core.records.saved_as`. A function is stored as
a reference: a library's by name, the user's own as a request to the reader.
"""

from __future__ import annotations

import dataclasses
import datetime as dt
import math
import types
import typing
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ..core.records import saved_names
from .profiles import PenaltyWeight

_TIMES = (dt.datetime, np.datetime64)
_DURATIONS = (dt.timedelta, np.timedelta64)
_TIME_LABELS = (dt.date, dt.time, dt.timedelta, pd.Period)
_LIBRARIES = ("numpy", "scipy", "pandas", "patsy", "statsmodels", "modalreg", "math")
_UFUNC_HOMES = ("numpy", "scipy.special")


class Encoder:
    """Collects arrays while it turns values into JSON.

    `other` is asked for the JSON of anything that has no built-in form.
    """

    def __init__(self, other: Callable[[Any], Any]) -> None:
        self.arrays: list[np.ndarray] = []
        self._other = other

    def __call__(self, value: Any) -> Any:
        """Return a value's JSON."""
        if value is pd.NaT or value is pd.NA:
            return None
        if isinstance(value, _TIMES):
            stamp = pd.Timestamp(value)
            return _tagged("time", value=stamp.isoformat(), zone=_zone(stamp.tz))
        if isinstance(value, _DURATIONS):
            return _tagged("duration", value=pd.Timedelta(value).isoformat())
        if isinstance(value, PenaltyWeight):
            return _tagged("penalty", items=self([float(value), value.profile]))
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return _tagged("float", value=str(value))
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, bytes):
            return _tagged("bytes", items=[value.hex()])
        if isinstance(value, tuple | set | frozenset):
            kind = "tuple" if isinstance(value, tuple) else "set"
            return _tagged(kind, items=[self(item) for item in value])
        if isinstance(value, slice | range):
            ends = [value.start, value.stop, value.step]
            return _tagged(type(value).__name__, items=self(ends))
        if isinstance(value, dict):
            return _tagged("dict", items=[[self(k), self(v)] for k, v in value.items()])
        if isinstance(value, np.ndarray):
            return self._array(value)
        ours = type(value).__module__.startswith("modalreg.")
        if dataclasses.is_dataclass(value) and ours:
            names = saved_names(value)
            fields = {saved: self(getattr(value, name)) for saved, name in names.items()}
            return _tagged("record", fields=fields)
        return self._pandas(value)

    def _array(self, values: np.ndarray) -> Any:
        if values.dtype.kind == "O":
            codes, distinct = pd.factorize(values.ravel())
            labels = [self._label(item) for item in distinct]
            codes = self(codes.reshape(values.shape))
            return _tagged("objects", codes=codes, labels=labels)
        self.arrays.append(values)
        return _tagged("array", number=len(self.arrays) - 1)

    def _label(self, label: Any) -> Any:
        plain = (str, bytes, bool, int, float, tuple, np.generic)
        known = isinstance(label, (*plain, *_TIME_LABELS, pd.Interval))
        return self(label) if known else str(label)

    def _pandas(self, value: Any) -> Any:
        if isinstance(value, dt.date):
            return _tagged("date", value=value.isoformat())
        if isinstance(value, dt.time):
            return _tagged("clock", items=[value.isoformat()])
        if isinstance(value, pd.api.extensions.ExtensionArray):
            return self._column(pd.Series(value))
        if isinstance(value, pd.Interval):
            return _tagged(
                "interval", items=self([value.left, value.right, value.closed])
            )
        if isinstance(value, pd.Period):
            return _tagged("period", items=[str(value), value.freqstr])
        if isinstance(value, pd.DataFrame):
            columns = [self._column(value.iloc[:, at]) for at in range(value.shape[1])]
            axes = self([value.index, value.columns])
            return _tagged("table", axes=axes, columns=columns)
        if isinstance(value, pd.Series):
            return _tagged(
                "series", items=[self._column(value), *self([value.index, value.name])]
            )
        if isinstance(value, pd.RangeIndex):
            span = range(value.start, value.stop, value.step)
            return _tagged("index", levels=[self(span)], names=self(list(value.names)))
        if isinstance(value, pd.Index):
            levels = [
                self._column(value.get_level_values(at)) for at in range(value.nlevels)
            ]
            return _tagged("index", levels=levels, names=self(list(value.names)))
        return self._other(value)

    def _column(self, column: pd.Series | pd.Index) -> Any:
        if isinstance(column.dtype, pd.CategoricalDtype):
            held = column.array
            return _tagged(
                "categories", items=self([held.codes, held.categories, held.ordered])
            )
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            ticks = column.array.tz_convert(None).to_numpy()
            return _tagged("times", ticks=self(ticks), zone=_zone(column.dtype.tz))
        plain = isinstance(column.dtype, np.dtype)
        return self(column.to_numpy(dtype=None if plain else object))


class Decoder:
    """Reads what `Encoder` wrote. `other` is asked about kinds that are not built in."""

    def __init__(
        self,
        array: Callable[[int], np.ndarray],
        other: Callable[[Mapping[str, Any]], Any],
    ) -> None:
        self._array = array
        self._other = other

    def __call__(self, node: Any, hint: Any = Any) -> Any:
        """Return the value of some JSON; `hint` is the type that is expected there."""
        if isinstance(node, list):
            return self._items(node, hint)
        if not isinstance(node, dict):
            return node
        match node["$"]:
            case "array":
                return self._array(node["number"])
            case "record":
                return self._record(node["fields"], hint)
            case "tuple":
                return tuple(self._items(node["items"], hint))
            case "dict":
                inner = _arguments(hint, dict)[1:] or (Any,)
                return {self(key): self(value, inner[0]) for key, value in node["items"]}
            case "float":
                return float(node["value"])
            case "date":
                return dt.date.fromisoformat(node["value"])
            case "duration":
                return pd.Timedelta(node["value"])
            case "time":
                stamp = pd.Timestamp(node["value"])
                return stamp if node["zone"] is None else stamp.tz_convert(node["zone"])
            case "times":
                ticks = pd.DatetimeIndex(self(node["ticks"]))
                return ticks.tz_localize("UTC").tz_convert(node["zone"]).array
            case "objects":
                labels = pd.Series([*self(node["labels"]), None], dtype=object)
                return labels.to_numpy()[self(node["codes"])]
            case "index":
                levels, names = self(node["levels"]), self(node["names"])
                if len(levels) > 1:
                    return pd.MultiIndex.from_arrays(levels, names=names)
                return pd.Index(
                    levels[0], name=names[0], tupleize_cols=False
                ).infer_objects()
            case "table":
                index, names = self(node["axes"])
                table = pd.DataFrame(dict(enumerate(self(node["columns"]))), index)
                return table.set_axis(names, axis=1)
            case kind if kind in _BUILDERS:
                return _BUILDERS[kind](*self(node["items"]))
        return self._other(node)

    def _items(self, nodes: list[Any], hint: Any) -> list[Any]:
        hints = _arguments(hint, tuple) or _arguments(hint, list) or (Any,)
        if len(hints) != len(nodes) or hints[-1] is ...:
            hints = hints[:1] * len(nodes)
        return [self(node, inner) for node, inner in zip(nodes, hints, strict=True)]

    def _record(self, fields: Mapping[str, Any], hint: Any) -> Any:
        records: list[Any] = list(filter(dataclasses.is_dataclass, _options(hint)))
        for option in records:
            names = saved_names(option)
            if fields.keys() <= names.keys():
                hints = typing.get_type_hints(option)
                nodes = {names[saved]: node for saved, node in fields.items()}
                return option(**{n: self(node, hints[n]) for n, node in nodes.items()})
        raise ValueError(f"no record of type {hint} has the fields {sorted(fields)}")


_BUILDERS: dict[str, Callable[..., Any]] = {
    "bytes": bytes.fromhex,
    "clock": dt.time.fromisoformat,
    "slice": slice,
    "range": range,
    "set": lambda *items: set(items),
    "interval": pd.Interval,
    "penalty": PenaltyWeight,
    "period": pd.Period,
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "categories": pd.Categorical.from_codes,
}


def plain_copy(value: Any) -> Any:
    """Return a copy that can be saved and pickled; None if it holds more than data."""

    def refuse(_: Any) -> Any:
        raise ValueError

    encode = Encoder(refuse)
    try:
        return Decoder(lambda number: encode.arrays[number].copy(), refuse)(encode(value))
    except ValueError:
        return None


def library_reference(value: Any) -> dict[str, Any] | None:
    """Return the JSON that names a module or function of a library we depend on."""
    if isinstance(value, types.ModuleType):
        return _reference(value.__name__, None) if _is_library(value.__name__) else None
    name = getattr(value, "__name__", None)
    module = getattr(value, "__module__", None) or ""
    parts = module.split(".")
    # The shortest path is the public one, and the likeliest to outlive a release.
    homes = [".".join(parts[: at + 1]) for at in range(len(parts))]
    for home in _UFUNC_HOMES if isinstance(value, np.ufunc) else homes:
        if _is_library(home) and getattr(import_module(home), str(name), None) is value:
            return _reference(home, name)
    return None


def holds_own_function(value: Any) -> bool:
    """Say whether a value is, or contains, a function that is not a library's."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(holds_own_function, value))
    return callable(value) and library_reference(value) is None


def resolve(node: Mapping[str, Any], supplied: Mapping[str, Any]) -> Any:
    """Return what a saved reference stands for."""
    if node["$"] == "supplied":
        return supplied[node["name"]]
    if node["$"] != "library" or not _is_library(node["module"]):
        raise ValueError(f"it holds an unknown kind of value, {node['$']!r}")
    module = import_module(node["module"])
    return module if node["name"] is None else getattr(module, node["name"])


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _reference(module: str, name: str | None) -> dict[str, Any]:
    return _tagged("library", module=module, name=name)


def _tagged(kind: str, **content: Any) -> dict[str, Any]:
    return {"$": kind, **content}


def _zone(zone: Any) -> str | None:
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name is None and zone.utcoffset(None) is not None:
        name = str(dt.timezone(zone.utcoffset(None)))
    return (
        name
        or "dateutil/" + str(getattr(zone, "_filename", "UTC")).split("zoneinfo/")[-1]
    )


def _options(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def _arguments(hint: Any, container: type) -> tuple[Any, ...]:
    matches = (o for o in _options(hint) if typing.get_origin(o) is container)
    return typing.get_args(next(matches, None))
