"""Choose the number of centres by the gap statistic, and of neighbours by validation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays import Array, Index
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..stats.ties import Ties
from .kmeans import kmeans_path
from .neighbours import Neighbours

FOLDS = 5
#: Choices are made on at most this many rows.
SEARCH_ROWS = 10_000
#: Neighbourhoods compared with the reference, and uniform samples that make it.
_NEIGHBOURHOODS, _REFERENCES = 60, 100
#: A centre needs this many neighbours.
ROWS_PER_CENTRE = 5
#: The most neighbours on which the gap statistic is computed.
_MOST_FOR_GAP = 500


@dataclass(frozen=True)
class Gap:
    """The gap statistic for 1, 2, ... centres (Tibshirani, Walther and Hastie, 2001).

    Attributes
    ----------
    gaps : ndarray
        How much faster the log distortion has fallen than it does for uniform data; the
        median over neighbourhoods.
    errors : ndarray
        The standard deviation of the log distortion of one uniform sample.
    neighbours : float
        The size of those neighbourhoods.
    """

    gaps: Array
    errors: Array
    neighbours: float

    @property
    def best(self) -> int:
        """The fewest centres whose gap is within one error of the largest."""
        top = int(np.argmax(self.gaps))
        return int(np.argmax(self.gaps >= self.gaps[top] - self.errors[top])) + 1


@dataclass(frozen=True)
class Validation:
    """The mean squared distance from held-out rows to their nearest centre.

    Attributes
    ----------
    neighbours : ndarray of int
        The increasing numbers of neighbours tried.
    scores : ndarray
    """

    neighbours: Index
    scores: Array

    @property
    def best(self) -> int:
        """The number with the least score; the largest, if several tie."""
        return int(self.neighbours[self.scores <= self.scores.min() * (1 + 1e-6)][-1])


def gap_statistic(
    data: Neighbours, size: float | None, most: int, ties: Ties, random_state: RandomState
) -> Gap:
    """Compare up to `most` centres on neighbourhoods of `size` rows; by default 2√n.

    A rounded response is treated as spread evenly over each step, or every recorded
    value would be a perfect cluster. Rows that repeat for any other reason count once.
    """
    each = 1.0 if ties.rounded else data.total / len(data.y)
    rows = 2 * math.sqrt(data.total / each) if size is None else size / each
    rows = round(min(rows, _MOST_FOR_GAP, data.total / each) + 1e-6)
    size, most = max(rows, 1) * each, int(np.clip(rows // ROWS_PER_CENTRE, 1, most))
    blocks = data.blocks(data.spread(_NEIGHBOURHOODS), size)
    observed = np.hstack([_distortions(*block, most) for block in blocks])
    observed += ties.step**2 / 12
    observed = observed[:, observed[0] > 0]
    if not observed.size:
        return Gap(np.zeros(1), np.zeros(1), size)
    rng = np.random.default_rng(spawn_seeds(random_state, 1)[0])
    uniform = np.sort(rng.random((_REFERENCES, max(rows, 2))))
    reference = np.log(_distortions(uniform, np.ones_like(uniform), most))
    expected = reference.mean(axis=1) - reference[0].mean()
    found = np.median(np.log(np.maximum(observed / observed[0], 1e-12)), axis=1)
    errors = reference.std(axis=1) * math.sqrt(1 + 1 / _REFERENCES)
    return Gap(expected - found, errors, size)


def _distortions(values: Array, weights: Array, most: int) -> Array:
    return np.array([each.distortion for each in kmeans_path(values, weights, most)])


def validate(
    data: Neighbours, centres: int, *, n_jobs: int | None, progress: bool | None
) -> Validation:
    """Score numbers of neighbours by five-fold cross-validation.

    A large sample is thinned first. The numbers tried are then scaled up at the rate
    ``n**(4 / (4 + d))`` that is best for nearest neighbours in d predictors.
    """
    whole = data.total
    rng = np.random.default_rng(0)
    if len(data.y) > SEARCH_ROWS:
        data = data.take(np.sort(rng.choice(len(data.y), SEARCH_ROWS, replace=False)))
    trained = data.total * (1 - 1 / FOLDS)
    least = min(ROWS_PER_CENTRE * centres, trained)
    count = int(2 * math.log2(trained / least) + 0.01) + 1
    sizes = (trained * 2.0 ** (-np.arange(count) / 2))[:22][::-1]
    # Each run of five rows in order is dealt to the folds at random.
    deals = rng.random((-(-len(data.y) // FOLDS), FOLDS)).argsort(axis=1)
    scores = run_tasks(
        partial(_score, data, deals.ravel()[: len(data.y)], centres),
        list(sizes),
        n_jobs=n_jobs,
        progress=progress,
        label="Cross-validation",
    )
    scaled = sizes * (whole / trained) ** (4 / (4 + data.x.shape[1]))
    scaled[-1] = whole
    numbers, first = np.unique(np.floor(scaled + 1e-6).astype(np.intp), return_index=True)
    return Validation(numbers, np.array(scores)[first])


def _score(data: Neighbours, fold: Index, centres: int, size: float) -> float:
    total = 0.0
    for number in np.unique(fold):
        kept, held = data.take(np.flatnonzero(fold != number)), fold == number
        # Neighbourhoods that are nearly the same are quantized once.
        most = math.ceil(max(4 * len(kept.y), 20_000) / size * kept.total / len(kept.y))
        places, place = data.x[held], np.arange(held.sum())
        if most < len(places):
            places, place = kept.stand_ins(places, most)
        means = kept.clusters(places, size, centres).means[place]
        total += data.counts[held] @ ((data.y[held, None] - means) ** 2).min(axis=1)
    return total / data.total
