"""Regression problems with 3 to 12 predictors, drawn from real tables by a fixed rule."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from .tables import TRAINING_SHARE, Half, is_measurement, load, names, seed_of

FEWEST_ROWS, MOST_ROWS, MOST_TRAINING_ROWS = 1_000, 10_000, 3_000
FEWEST_PREDICTORS, MOST_PREDICTORS = 3, 12
FEWEST_RESPONSES = 50  # Distinct values.
LARGEST_TIE = 0.1
MOST_CATEGORIES = 12
RAREST_CATEGORY = 0.01
MOST_MISSING = 0.05
RESTATEMENT = 0.98  # A rank correlation above it marks the same quantity twice.


@dataclass(frozen=True)
class Problem:
    """A response ``y``, measurements ``x0, x1, ...`` and other predictors ``z0, z1, ...``.

    The others are factors, held as text, and numbers with few values. The rows are in
    random order.
    """

    table: str
    response: str
    data: pd.DataFrame

    @property
    def name(self) -> str:
        return f"{self.table}: {self.response}"

    @property
    def predictors(self) -> list[str]:
        return [name for name in self.data if name != "y"]

    @property
    def formula(self) -> str:
        """A smooth for each number with over two values, and a plain term for the rest."""
        terms = (f"s({n})" if is_smooth(self.data[n]) else n for n in self.predictors)
        return f"y ~ {' + '.join(terms)}"

    @property
    def train(self) -> pd.DataFrame:
        return self.data.iloc[
            : min(round(TRAINING_SHARE * len(self.data)), MOST_TRAINING_ROWS)
        ]

    @property
    def test(self) -> pd.DataFrame:
        return self.data.iloc[len(self.train) :]


def is_smooth(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and values.nunique() > 2


def problems(half: Half, count: int) -> list[Problem]:
    """Return a problem from each of the first `count` tables of a half that has one."""
    found = map(_problem, names(half, FEWEST_ROWS))
    return list(islice(filter(None, found), count))


def _problem(table: str) -> Problem | None:
    rng = np.random.default_rng(seed_of(table))
    data = load(table).replace([np.inf, -np.inf], np.nan)
    data = data.loc[:, data.isna().mean() <= MOST_MISSING].dropna()
    numbers = data.select_dtypes("number")
    measured = [name for name in numbers if is_measurement(name, numbers[name])]
    data = data.iloc[rng.permutation(len(data))[:MOST_ROWS]]
    responses = [name for name in measured if _is_response(data[name])]
    if len(data) < FEWEST_ROWS or not responses:
        return None
    response = str(rng.choice(responses))
    columns: dict[str, pd.Series] = {}
    ranks = [data[response].rank()]
    for name in rng.permutation(data.columns.drop(response)):
        values, shares = data[name], data[name].value_counts(normalize=True)
        if len(columns) == MOST_PREDICTORS or shares.max() > 1 - RAREST_CATEGORY:
            continue
        if (name in measured or len(shares) <= MOST_CATEGORIES) and _is_redundant(
            values, columns
        ):
            continue
        if name in measured or (name in numbers and len(shares) <= MOST_CATEGORIES):
            if all(abs(values.rank().corr(other)) < RESTATEMENT for other in ranks):
                ranks.append(values.rank())
                kind = "x" if name in measured else "z"
                columns[f"{kind}{len(columns)}"] = values.astype(float)
        elif len(shares) <= MOST_CATEGORIES and shares.min() >= RAREST_CATEGORY:
            columns[f"z{len(columns)}"] = values.astype(str)
    smooths = sum(name[0] == "x" for name in columns)
    if len(columns) < FEWEST_PREDICTORS or smooths < 2:
        return None
    chosen = pd.DataFrame({"y": data[response].astype(float), **columns})
    if any(_repeats_units(chosen, name) for name in columns if name[0] == "x"):
        return None
    if _is_a_sum(chosen):
        return None
    return Problem(table, response, chosen.reset_index(drop=True))


def _is_response(values: pd.Series) -> bool:
    shares = values.value_counts(normalize=True)
    is_identifier = values.is_unique and (values == values.round()).all()
    is_identifier |= str(values.name).lower().endswith(("code", "index"))
    varied = len(shares) >= FEWEST_RESPONSES and shares.max() <= LARGEST_TIE
    return varied and not is_identifier


def _repeats_units(data: pd.DataFrame, name: str) -> bool:
    """Say whether most rows copy both y and a measurement from another row.

    The same units, such as districts, are then among the training and the test rows.
    """
    copies = data.duplicated(["y", name]).mean()
    return bool(copies > 0.5 and copies > 0.9 * data.duplicated(name).mean())


def _is_a_sum(data: pd.DataFrame) -> bool:
    """Say whether y is a linear function of the rest, as one of several shares is."""
    columns = pd.get_dummies(data.drop(columns="y"), dtype=float).assign(one=1.0)
    fitted = columns @ np.linalg.lstsq(columns, data["y"], rcond=None)[0]
    return bool((data["y"] - fitted).var() < 1e-3 * data["y"].var())


def _is_redundant(values: pd.Series, earlier: dict[str, pd.Series]) -> bool:
    """Say whether a column would make the terms collinear, as weekend does after day."""
    new = values if pd.api.types.is_numeric_dtype(values) else values.astype(str)
    table = pd.DataFrame(earlier | {"new": new, "one": 1.0})
    columns = pd.get_dummies(table, drop_first=True, dtype=float).to_numpy(float)
    columns = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    return bool(np.linalg.matrix_rank(columns) < columns.shape[1])
