"""Checks of arguments. Each returns the clean value or says what to pass instead."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np

Text = TypeVar("Text", bound=str)


def is_auto(value: Any) -> bool:
    """Say whether a value asks for the automatic choice, as ``"auto"`` and None do."""
    return value is None or (isinstance(value, str) and value == "auto")


def number(name: str, value: Any) -> float:
    """Return a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value}.")
    return float(value)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return a finite number above zero, or at it if that is allowed."""
    clean = number(name, value)
    if clean < 0 or (clean == 0 and not or_zero):
        wanted = "zero or more" if or_zero else "above zero"
        raise ValueError(f"{name} must be {wanted}, not {clean:g}.")
    return clean


def probability(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1, with a hint for a percentage."""
    clean = number(name, value)
    if not 0 < clean < 1:
        hint = f" For {clean:g}%, pass {clean / 100:g}." if 1 < clean < 100 else ""
        raise ValueError(
            f"{name} must lie strictly between 0 and 1, not {clean:g}.{hint}"
        )
    return clean


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return a whole number within limits."""
    clean = number(name, value)
    if clean != int(clean):
        raise ValueError(f"{name} must be a whole number, not {clean:g}.")
    if clean < least:
        raise ValueError(f"{name} must be at least {least:,}, not {int(clean):,}.")
    if most is not None and clean > most:
        raise ValueError(
            f"{name} is {int(clean):,}, above the limit of {most:,}. Use a smaller value."
        )
    return int(clean)


def flag(name: str, value: Any) -> bool:
    """Return True or False, refusing values that only look like one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[Text]) -> Text:
    """Return one of a few words."""
    for option in options:
        if isinstance(value, str) and value == option:
            return option
    raise ValueError(
        f"{name} must be {listed(map(repr, options), 'or')}, not {value!r}."
        + suggestion(str(value), options)
    )


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return a sentence that offers the nearest option, or nothing if none is near."""
    folded = {option.casefold().strip(): option for option in options}
    near = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def listed(words: Iterable[str], joiner: str = "and", most: int = 10) -> str:
    """Join words as in a sentence, leaving out those past the first few."""
    shown = list(words)
    if len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} {joiner} {shown[-1]}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: ``1 row``, ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
