"""Refer, in a saved file, to functions: a library's by name, the user's own on request."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("numpy", "scipy", "pandas", "patsy", "statsmodels", "modalreg", "math")
_UFUNC_HOMES = ("numpy", "scipy.special")


def library_reference(value: Any) -> dict[str, Any] | None:
    """Return the JSON that names a module or function of a library we depend on."""
    if isinstance(value, ModuleType):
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
    return {"$": "library", "module": module, "name": name}
