"""The choice of a link from the data, and the signs that a fit without one needs it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..core.notes import Note
from ..formula import Frame
from ..smoothing import Roughness, location_scale
from ..smoothing.sample import draw_sample
from ..solvers import check_loss
from ..stats.resampling import design_effect
from ..stats.robust import weighted_median
from ..stats.sample import as_counts
from ..stats.search import GridSearch
from .bounds import Bounds
from .links import IDENTITY, Link, make_link

POWERS = (1.0, 0.5, 0.25, 0.0)
_MOST_ROWS = 3_000
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_ROWS_CHECKED = (100, 20_000)
_SHARE_BEYOND = 0.01
_GROWTH, _GROWTH_ALONE = 3.0, 10.0


def choose_link(
    frame: Frame, bounds: Bounds, design: sparse.csr_array, roughness: Sequence[Roughness]
) -> Link:
    """Return the Box-Cox power under which the terms predict y best.

    Under each, a pilot centre and spread give five quantiles of every row, which are
    scored by their check loss on the scale of y. The identity stays unless another power
    beats it by two standard errors.
    """
    if frame.y.min() < 0 or not np.ptp(frame.y):
        return IDENTITY
    counts = as_counts(frame.weights, frame.weight_type or "frequency")
    sample = draw_sample(design, frame.y, counts, _MOST_ROWS)
    design, y = design[sample.rows], frame.y[sample.rows]
    links = [make_link(power, frame, bounds) for power in POWERS]
    losses = np.array(
        [_losses(design, y, sample.counts, roughness, link) for link in links]
    )
    scores = np.array([sample.mean(each) for each in losses])
    best = int(scores.argmin())
    gains = losses[0] - losses[best] - (scores[0] - scores[best])
    variance = sample.mean(gains**2) / sample.counts.sum()
    if frame.clusters is not None:
        variance *= design_effect(gains, sample.counts, frame.clusters[sample.rows])
    clear = scores[0] - scores[best] > 2 * np.sqrt(variance)
    return replace(links[best * int(clear)], scores=tuple(scores.tolist()))


def _losses(
    design: sparse.csr_array,
    y: Array,
    counts: Array,
    roughness: Sequence[Roughness],
    link: Link,
) -> Array:
    """Return each row's check loss, as it should be on new rows.

    It is the mean of that with the pilot's spread and that with a constant one. So of
    links that fit the centre equally well, the one that evens the spread is preferred.
    """
    sample = draw_sample(design, link(y), counts, 2 * _MOST_ROWS)
    pilot = location_scale(sample, roughness)
    centre, spread = pilot.on(sample)
    total = np.zeros(len(y))
    for scale in (spread, np.ones(len(y))):
        heights = sample.quantiles((sample.y - centre) / scale, _LEVELS)
        curves = sample.origin + sample.unit * (centre + np.outer(heights, scale))
        total += check_loss(y - link.inverse(curves), _LEVELS[:, None]).mean(axis=0)
    return total / 2 * (1 + pilot.edf / counts.sum())


def link_search(link: Link) -> list[GridSearch]:
    """Return the search that chose a link, if there was one."""
    if not link.scores:
        return []
    return [
        GridSearch(
            "link", np.array(POWERS), np.array(link.scores), POWERS.index(link.power)
        )
    ]


def link_advice(
    frame: Frame,
    bounds: Bounds,
    design: sparse.csr_array,
    coefficients: Array,
    link: Link,
) -> list[Note]:
    """Say so if curves without a link leave the range of y, or its spread grows with them.

    Only a response that is never negative is taken to have such a range.
    """
    if not link.is_identity or frame.y.min() < 0 or frame.design.has_offset:
        return []
    rows = slice(None, None, 1 + len(frame) // _ROWS_CHECKED[1])
    y, weights, name = frame.y[rows], frame.weights[rows], frame.design.response.name
    design = design if rows.step == 1 else design[rows]
    curves = np.array([design @ curve for curve in coefficients])
    slack, top = 1e-4 * np.abs(y - np.median(y)).mean() + 1e-9 * y.max(), frame.y.max()
    ceiling = 1 if top <= 1 else 100 if top <= 100 else np.inf
    below = np.average(curves.min(axis=0) < -slack, weights=weights)
    above = np.average(curves.max(axis=0) > ceiling + slack, weights=weights)
    if bounds.upper is None and above > _SHARE_BEYOND:
        message = (
            f"{name} is never above {ceiling}, but a curve is in {above:.0%} of the rows. "
            f"If it cannot be, pass bounds=(0, {ceiling}), and perhaps link='logit'."
        )
        return [Note(message, "data")]
    if bounds.lower is None and below > _SHARE_BEYOND:
        message = (
            f"{name} is never negative, but a curve is in {below:.0%} of the rows. If it "
            "cannot be, pass link='log', link='sqrt' or bounds=(0, None)."
        )
        return [Note(message, "data")]
    growth = _spread_growth(y, curves.mean(axis=0), weights)
    if link.scores or growth < _GROWTH:
        return []
    # The curves of a lone smooth are free to follow the spread, so less is lost.
    free = len(frame.design.smooths) == 1 == len(frame.design.columns)
    message = (
        f"The spread of {name} grows with its level, {growth:.0f} times from the lowest "
        "fifth to the highest, as when effects multiply. link='auto' or link='log' may "
        "fit better, and keeps the curves above zero as bounds=(0, None) would."
    )
    return [Note(message, "note" if free and growth < _GROWTH_ALONE else "data")]


def _spread_growth(y: Array, level: Array, weights: Array) -> float:
    """Return the spread in the top fifth of the level over that in the bottom fifth.

    It is one if the middle fifth's does not lie between them, or the rows are too few.
    """
    if len(y) < _ROWS_CHECKED[0] or np.ptp(level) <= 1e-3 * np.abs(y - level).mean():
        return 1.0
    fifths = np.array_split(np.argsort(level), 5)[::2]
    low, middle, high = (
        weighted_median(np.abs(y - level)[rows], weights[rows]) for rows in fifths
    )
    return high / low if 1e-6 * np.ptp(level) < low <= middle <= high else 1.0
