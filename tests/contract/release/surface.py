"""The public names, members, parameters and flags, as plain values."""

import contextlib
import inspect
import io
import pkgutil
import re
from functools import cache

import pandas as pd

import modalreg
from modalreg.cli import main

from .values import FOLDER, plain, quietly

MODELS = sorted(path.stem for path in (FOLDER.parent / "format1").glob("*.fit"))
MODULES = [
    "modalreg", "modalreg.datasets", "modalreg.metrics", "modalreg.comparison",
    "modalreg.interval", "modalreg.linear", "modalreg.local", "modalreg.mixture",
    "modalreg.multimodal", "modalreg.quantile", "modalreg.quantized",
]  # fmt: skip
# The reference documents these under their modules' names.
DOCUMENTED = [
    "modalreg.cli.main",
    "modalreg.core.notes.Convergence",
    "modalreg.curves.crossing.Crossing",
    "modalreg.reporting.summary.Summary",
]
RECORDS = [
    "modalreg.comparison.FreeCrossing",
    "modalreg.core.notes.Convergence",
    "modalreg.curves.crossing.Crossing",
    "modalreg.linear.Breakdown",
    "modalreg.metrics.HausdorffError",
]
DATASETS = [
    "load_forest_fires()",
    "load_weather()",
    "saturation_vapor_pressure([-10.0, 25.0])",
    *(f"simulate_interval({number})" for number in range(1, 7)),
    *(f"true_interval({number}, [2.0, 7.0])" for number in range(1, 7)),
]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@cache
def fit(model):
    return modalreg.load(FOLDER.parent / "format1" / f"{model}.fit")


def find(name):
    """Return what a dotted name, or a name such as ``ModalLinear results``, stands for."""
    if name.startswith("modalreg"):
        return pkgutil.resolve_name(name)
    model, part = name.split()
    res = fit(model)
    with quietly():
        return res.summary() if part == "summary" else {"model": res.model}.get(part, res)


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("modalreg")


def parameters(function):
    """List ``[name, kind]`` for each parameter, with its default if it has one."""
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [plain(p.default)])
        for p in inspect.signature(function).parameters.values()
    ]


def describe(owner, name):
    """Return a member's parameters, or its sort. Other libraries' parameters are theirs."""
    with quietly():
        member = getattr(owner, name)
    if inspect.isclass(member):
        # Users make models. Results, records and warnings are made for them.
        return parameters(member) if hasattr(member, "from_formula") else "class"
    if inspect.isroutine(member):
        return parameters(member) if is_ours(member) else "method"
    return "value"


def broken_calls(now, then):
    """Yield a line for each way in which a call that fitted `then` may not fit `now`."""
    current = {name: (at, *rest) for at, (name, *rest) in enumerate(now)}
    for position, (name, kind, *default) in enumerate(then):
        if kind.startswith("VAR"):
            if kind not in [entry[1] for entry in now]:
                yield f"*{name} is gone"
        elif name not in current:
            yield f"{name} is gone"
        else:
            new_position, new_kind, *new_default = current[name]
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{name} is {new_kind}, was {kind}"
            elif kind in POSITIONAL and new_position != position:
                yield f"{name} is at position {new_position}, was at {position}"
            allowed = [default, ["auto"]] if default == [None] else [default]
            if default and new_default not in allowed:
                yield f"{name} defaults to {new_default}, was {default}"
    known = {entry[0] for entry in then}
    for name, kind, *default in now:
        if name not in known and not default and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


def columns(model):
    """Map each table of a default fit to the names of its columns."""
    res = fit(model)
    with quietly():
        found = {name: getattr(res, name, None) for name in dir(res) if name[0] != "_"}
        found["predict()"] = res.predict()
    tables = {k: v for k, v in found.items() if isinstance(v, pd.DataFrame)}
    return {name: dict.fromkeys(map(str, table), True) for name, table in tables.items()}


def dataset(call):
    """Return the size and the first and last rows of what one of `DATASETS` gives."""
    table = pd.DataFrame(eval(call, dict(vars(modalreg.datasets))))
    return {"rows": len(table), "ends": plain(table.iloc[[0, -1]])}


def help_text(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*words, "--help"]) == 0
    return re.sub(r"\x1b\[[\d;]*m", "", printed.getvalue())


def flags(*command):
    """Map each flag that a command's help lists to whether it takes a value."""
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)( \S)?", help_text(*command), re.M)
    return {flag: bool(value) for flag, value in listed}
