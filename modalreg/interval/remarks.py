"""The reasons that a summary gives for doubting a band."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..formula.points import describe_value
from ..reporting.content import number
from .clusters import has_clusters

if TYPE_CHECKING:
    from .results import ModalIntervalResults

_HEAVY_ATOM = 0.15
_COARSE_ATOM = 0.05
_STANDARD_ERRORS = 4.5
_ALIKE = 0.5


def remarks(results: ModalIntervalResults) -> tuple[str, ...]:
    """Return the notes that take a look at the finished band."""
    name = results._frame.design.response.name
    notes = [look(results, name) for look in (_clusters, _ties, _misfit, _dependence)]
    return tuple(filter(None, [*notes, _new_rows(results)]))


def _clusters(results: ModalIntervalResults, name: str) -> str | None:
    if not has_clusters(results._estimator.pilot.residuals, results._binnings):
        return None
    return (
        f"Given the predictors, {name} falls into separate clusters, so one interval "
        "is a poor description of it. Multimodal follows each cluster."
    )


def _ties(results: ModalIntervalResults, name: str) -> str | None:
    atoms = results._atoms
    if not _HEAVY_ATOM <= atoms.shares.max(initial=0) < 1:
        return None
    most = atoms.shares.argmax()
    return (
        f"{name} equals {atoms.values[most]:.10g} in {100 * atoms.shares[most]:.0f}% of "
        "the rows. Tied rows enter the band together, so its coverage moves in steps, "
        "and it may shrink to a single value."
    )


def _misfit(results: ModalIntervalResults, name: str) -> str | None:
    """Name the bin that the band misses most, if that is by far and beyond chance."""
    if results._atoms.shares.max(initial=0) >= _COARSE_ATOM:
        return None
    asked, missed = results.model.coverage, []
    parts = results._binnings, results._bin_tables, results._estimator.intervals
    for bins, table, found in zip(*parts, strict=True):
        chance = _STANDARD_ERRORS * np.sqrt(
            asked * (1 - asked) / np.maximum(found.size, 1)
        )
        short = table[asked - table["coverage"] > np.maximum(chance, min(asked / 2, 0.2))]
        missed += [(bins, row) for _, row in short.nsmallest(1, "coverage").iterrows()]
    if not missed:
        return None
    bins, row = min(missed, key=lambda pair: pair[1]["coverage"])
    where = [f"in group {row['group']}"] if bins.groups else []
    if bins.variable is not None:
        x = results._frame.design.variables[bins.variable].name
        ends = map(describe_value, row[["x_left", "x_right"]])
        where.append(f"where {x} is {' to '.join(ends)}")
    return (
        f"The band holds only {row['coverage']:.0%} of {name} {', '.join(where) or 'overall'}"
        ", so the curves cannot follow the data there. Put s() round a linear term, raise "
        "b, lower lam, or relax a bound or shape."
    )


def _dependence(results: ModalIntervalResults, name: str) -> str | None:
    """Say so if the residuals at neighbouring times of a date predictor are alike."""
    frame, residuals = results._frame, results._estimator.pilot.residuals
    scores = np.clip(residuals.values, -2, 2) * residuals.counts
    for column, variable in enumerate(frame.design.variables):
        if not variable.datetime:
            continue
        time = np.unique(frame.predictors.values[:, column], return_inverse=True)[1]
        means = np.bincount(time, scores) / np.bincount(time, residuals.counts)
        means -= means.mean()
        # The floor keeps the rounding errors of an exact fit from counting as swings.
        alike = means[1:] @ means[:-1] / np.maximum(means @ means, 0.01 * len(means))
        if alike > max(_ALIKE, _STANDARD_ERRORS / np.sqrt(len(means))):
            return (
                f"Rows that are neighbours in {variable.name} are alike in {name} (lag-one "
                f"correlation {alike:.2f}), so the curves may follow passing swings. A "
                "smaller b steadies them, and conf_band needs blocks of time as groups=."
            )
    return None


def _new_rows(results: ModalIntervalResults) -> str | None:
    calibration, expected = results._record.calibration, results._record.expected
    if calibration is not None:
        offset = calibration.offset
        return (
            f"Calibrated on {calibration.rows:,} held-out rows: both curves moved "
            f"{'outwards' if offset >= 0 else 'inwards'} by {number(abs(offset), 3)}. The "
            "levels and the objective are those of the fit before that."
        )
    if expected is None or expected >= results.model.coverage - 0.02:
        return None
    return (
        "The curves follow these few rows more closely than they will follow new "
        f"ones, of which the band may hold about {100 * expected:.0f}%. "
        "calibrate() on held-out rows gives a guarantee."
    )
