"""The fits to be compared: their names, what they predict, and how to repeat them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..base import Model, Results
from ..base.model import model_arguments, results_class_of, shown_arguments
from ..base.results import columns_used_by, fit_arguments_of
from ..base.specification import frame_of, on_rows
from ..core import checks
from ..core.arrays import Array, Index
from ..core.notes import ConvergenceWarning, ModalregWarning
from ..formula import Frame

Output = Literal["band", "quantiles", "interval", "set", "points"]
_SAME_LEVEL = 1e-9


@dataclass(frozen=True)
class Candidate:
    """A model, the arguments of its ``fit``, and the columns that those use."""

    model: Any
    arguments: dict[str, Any]
    table: pd.DataFrame

    @property
    def frame(self) -> Frame:
        """The rows that the model uses."""
        return frame_of(self.model)

    @property
    def output(self) -> Output:
        """What the model offers as a prediction set."""
        results = results_class_of(self.model)
        if hasattr(self.model, "quantiles"):
            return "quantiles"
        if hasattr(self.model, "coverage"):
            return "band"
        if hasattr(results, "predict_interval"):
            return "interval"
        return "set" if hasattr(results, "predict_set") else "points"

    @property
    def coverages(self) -> list[float] | None:
        """The coverages of the bands that it fits, largest first; None if any will do."""
        if self.output == "band":
            return [self.model.coverage]
        if self.output != "quantiles":
            return None
        levels = [p for p in self.model.quantiles if p < 0.5]
        return [round(1 - 2 * p, 12) for p in levels if self.central(1 - 2 * p)]

    def central(self, coverage: float) -> list[int]:
        """Return which two quantile curves hold the central `coverage`, if two do."""
        distances = np.abs(np.abs(np.array(self.model.quantiles) - 0.5) - coverage / 2)
        found = np.flatnonzero(distances < _SAME_LEVEL)
        return found.tolist() if len(found) == 2 else []

    def predict_held_out(
        self,
        training: tuple[Index, Array, Index | None],
        held: Index,
        coverage: float | None,
    ) -> tuple[pd.DataFrame, bool]:
        """Fit to some rows, with their weights and groups, and predict at others.

        Returns the predicted curves, or the two ends of each piece of a set, under the
        positions in `held`; and whether the fit converged.
        """
        new = self.table.iloc[held].reset_index(drop=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModalregWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            res = on_rows(self.model, self.table, *training).fit(**self.arguments)
            if self.output in ("interval", "set"):
                found = getattr(res, f"predict_{self.output}")(new, coverage)
                return found[["lower", "upper"]], res.converged
            found = pd.DataFrame(res.predict(new))
        return found.iloc[:, [0, 0]] if self.output == "points" else found, res.converged


def read_candidates(fits: Sequence[Any]) -> dict[str, Candidate]:
    """Name the fits or models that were given one by one, in a list or in a dict."""
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        named = {str(name): _candidate(fit) for name, fit in fits[0].items()}
    else:
        listed = fits[0] if len(fits) == 1 and isinstance(fits[0], list | tuple) else fits
        candidates = [_candidate(fit) for fit in listed]
        named = dict(zip(_names(candidates), candidates, strict=True))
    if not named:
        raise ValueError("There are no fits to compare. Pass one or more.")
    return named


def read_coverage(candidates: Mapping[str, Candidate], given: Any) -> float | None:
    """Return the coverage of all the sets; None if some quantile curves give no band."""
    fixed = {
        name: c.coverages for name, c in candidates.items() if c.coverages is not None
    }
    if checks.is_auto(given):
        if not all(fixed.values()):
            return None
        wanted = next(iter(fixed.values()), [0.9])
    else:
        wanted = [checks.probability("coverage", given)]
    for coverage in wanted:
        if all(np.isclose(own, coverage, 0, _SAME_LEVEL).any() for own in fixed.values()):
            return coverage
    offered = (
        f"{name!r} has {checks.listed(f'{c:g}' for c in own) or 'none'}"
        for name, own in fixed.items()
    )
    asked = "one coverage" if checks.is_auto(given) else f"coverage {given:g}"
    raise ValueError(
        f"The bands must all have {asked}, but {checks.listed(offered)}. Give the models "
        "the same coverage, or quantiles at (1 ± coverage) / 2."
    )


def _candidate(fit: Any) -> Candidate:
    if isinstance(fit, Model):
        return Candidate(fit, {}, frame_of(fit).design.table)
    if not isinstance(fit, Results):
        raise TypeError(
            "compare() takes modalreg models, or what their fit() returns. It was given "
            f"a {type(fit).__name__}."
        )
    arguments = fit_arguments_of(fit)
    if arguments is None:
        raise ValueError(
            f"The fit of {fit.model.formula!r} cannot be repeated on other rows: it was "
            "calibrated, or the arguments of its fit() were not kept. Pass what fit() "
            "returns, or the model itself for its default fit."
        )
    return Candidate(fit.model, arguments, columns_used_by(fit))


def _names(candidates: Sequence[Candidate]) -> list[str]:
    """Name each by the parts of its call that not all the others share."""
    calls = [
        [
            type(each.model).__name__,
            re.sub(r"\s+", " ", each.model.formula),
            *model_arguments(each.model),
            *shown_arguments(each.model.fit, each.arguments),
        ]
        for each in candidates
    ]
    names: list[str] = []
    for call in calls:
        own = [part for part in call if not all(part in other for other in calls)]
        name = ", ".join(own) or call[1]
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names
