"""Results as plain JSON values, and their comparison with recorded ones."""

import dataclasses
import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import modalreg

FOLDER = Path(__file__).parent


def table():
    """The rows that every recorded fit uses. They are stored, as generators may change."""
    return pd.read_csv(FOLDER / "table.csv")


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


@contextmanager
def quietly():
    """Allow the package's own warnings, since later versions may add some."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", modalreg.ModalregWarning)
        warnings.simplefilter("ignore", modalreg.ConvergenceWarning)
        yield


def evaluate(expressions, **names):
    """Map each expression, as a user would type it, to its plain value."""
    with quietly():
        return {text: plain(eval(text, {"np": np, **names})) for text in expressions}


def plain(value):
    """Turn a result into lists, dicts, text and numbers of ten digits."""
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(value[name].tolist()) for name in value} | {
            "(index)": plain(value.index.tolist())
        }
    if isinstance(value, pd.Series):  # By label, so that it may gain entries.
        if value.index.is_unique and value.index.inferred_type == "string":
            return plain(value.to_dict())
        return {"(values)": plain(value.tolist()), "(index)": plain(value.index.tolist())}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if dataclasses.is_dataclass(value):
        return plain(dataclasses.asdict(value))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or pd.isna(value):
        return None
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else str(value)
    return value if isinstance(value, int | str) else str(value)


def differences(actual, expected, tolerance, where=""):
    """Yield a line for each recorded value that is missing or has changed.

    A table may have more columns than were recorded, in any order. The tolerance is
    absolute for numbers below one, and relative for the others.
    """
    if isinstance(expected, dict) and isinstance(actual, dict):
        for key, item in expected.items():
            if key in actual:
                yield from differences(actual[key], item, tolerance, f"{where} {key}")
            else:
                yield f"{where} {key}: missing"
    elif isinstance(expected, list) and isinstance(actual, list):
        if len(actual) != len(expected):
            yield f"{where}: {len(actual)} entries, was {len(expected)}"
            return
        changed = [
            line
            for i, pair in enumerate(zip(actual, expected, strict=True))
            for line in differences(*pair, tolerance, f"{where}[{i}]")
        ]
        if changed:
            yield changed[0] + f" (and {len(changed) - 1} more)" * (len(changed) > 1)
    elif isinstance(expected, int | float) and isinstance(actual, int | float):
        if abs(actual - expected) > tolerance * max(1, abs(expected)):
            yield f"{where}: {actual}, was {expected}"
    elif actual != expected:
        yield f"{where}: {actual!r:.80}, was {expected!r:.80}"


def assert_kept(actual, expected, tolerance=0.0):
    assert expected, "nothing was recorded"
    changed = list(differences(actual, expected, tolerance))
    assert not changed, "Changed since the release:\n" + "\n".join(changed)
