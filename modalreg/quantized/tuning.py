"""Choose the number of centres by the gap statistic, and of neighbours by validation."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..core.arrays import Array, Index
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..stats.resampling import assign_folds
from ..stats.sample import simple_random_sample
from ..stats.search import geometric_grid
from ..stats.ties import Ties
from .kmeans import kmeans_path
from .neighbours import Neighbours
from .record import GapStatistic, NeighbourCV

FOLDS = 5
#: Choices are made on at most this many rows.
SEARCH_ROWS = 10_000
#: Neighbourhoods compared with the reference, and uniform samples that make it.
_NEIGHBOURHOODS, _REFERENCES = 60, 100
#: A centre needs this many neighbours.
ROWS_PER_CENTRE = 5
#: The most neighbours on which the gap statistic is computed.
_MOST_FOR_GAP = 500
#: The most numbers of neighbours in the default grid.
_MOST_CANDIDATES = 22


def gap_statistic(
    data: Neighbours, size: float | None, most: int, ties: Ties, random_state: RandomState
) -> GapStatistic:
    """Compare up to `most` centres on neighbourhoods of `size` rows; by default 2√n.

    A rounded response is treated as spread evenly over each step, or every recorded
    value would be a perfect cluster. Rows that repeat for any other reason count once,
    and so do neighbours of one group.
    """
    each = 1.0 if ties.rounded else data.total / len(data.y)
    nearest = round(2 * math.sqrt(len(data.y)))
    each *= data.rows_per_group(data.spread(_NEIGHBOURHOODS), nearest)
    rows = 2 * math.sqrt(data.total / each) if size is None else size / each
    rows = round(min(rows, _MOST_FOR_GAP, data.total / each) + 1e-6)
    size, most = max(rows, 1) * each, int(np.clip(rows // ROWS_PER_CENTRE, 1, most))
    blocks = data.blocks(data.spread(_NEIGHBOURHOODS), size)
    observed = np.hstack([_distortions(*block, most) for block in blocks])
    observed += ties.step**2 / 12
    observed = observed[:, observed[0] > 0]
    if not observed.size:
        return GapStatistic(np.zeros(1), np.zeros(1), size)
    rng = np.random.default_rng(spawn_seeds(random_state, 1)[0])
    uniform = np.sort(rng.random((_REFERENCES, max(rows, 2))))
    reference = np.log(_distortions(uniform, np.ones_like(uniform), most))
    expected = reference.mean(axis=1) - reference[0].mean()
    found = np.median(np.log(np.maximum(observed / observed[0], 1e-12)), axis=1)
    errors = reference.std(axis=1) * math.sqrt(1 + 1 / _REFERENCES)
    return GapStatistic(expected - found, errors, size)


def _distortions(values: Array, weights: Array, most: int) -> Array:
    return np.array([each.distortion for each in kmeans_path(values, weights, most)])


def cross_validate(
    data: Neighbours,
    centres: int,
    grid: Array | None,
    *,
    n_jobs: int | None,
    progress: bool | None,
) -> NeighbourCV:
    """Score the numbers of neighbours in `grid`, or a default one, in five folds.

    The folds are trained on fewer rows than the fit, and a large sample is subsampled
    first. So each number is tried at the size that matches it there, by the rate
    ``n**(4 / (4 + d))`` that is best for nearest neighbours in d predictors.
    """
    whole = data.total
    if len(data.y) > SEARCH_ROWS:
        data = data.take(simple_random_sample(np.ones(len(data.y)), SEARCH_ROWS))
    trained = data.total * (1 - 1 / FOLDS)
    growth = (whole / trained) ** _rate(data.x.shape[1])
    if grid is None:
        least = min(ROWS_PER_CENTRE * centres, trained)
        sizes = geometric_grid(least, trained, per_doubling=2)[-_MOST_CANDIDATES:]
        grid = np.floor(np.append(sizes[:-1] * growth, whole) + 1e-6)
    else:
        sizes = np.minimum(grid / growth, trained)
    groups = data.groups if data.groups is not None and np.ptp(data.groups) else None
    rng = np.random.default_rng(0)
    fold = assign_folds(len(data.y), FOLDS, rng, groups=groups, stratified=True)
    scores = run_tasks(
        partial(_score, data, fold, centres),
        list(sizes),
        n_jobs=n_jobs,
        progress=progress,
        label="Cross-validation",
    )
    numbers, first = np.unique(grid.astype(np.intp), return_index=True)
    return NeighbourCV(numbers, np.array(scores)[first])


def _rate(predictors: int) -> float:
    return 4 / (4 + predictors)


def _score(data: Neighbours, fold: Index, centres: int, size: float) -> float:
    total = 0.0
    for number in np.unique(fold):
        kept, held = data.take(np.flatnonzero(fold != number)), fold == number
        # Neighbourhoods that are nearly the same are quantized once.
        most = math.ceil(max(4 * len(kept.y), 20_000) / size * kept.total / len(kept.y))
        nodes, index = data.x[held], np.arange(held.sum())
        if most < len(nodes):
            nodes, index = kept.representatives(nodes, most)
        means = kept.clusters(nodes, size, centres).means[index]
        total += data.counts[held] @ ((data.y[held, None] - means) ** 2).min(axis=1)
    return total / data.total
