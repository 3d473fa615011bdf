"""Choosing the bandwidths of a local modal curve: the plug-in rule, or cross-validation."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.arrays import Array, Index
from ..core.parallel import run_tasks
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.resampling import assign_folds
from ..stats.sample import Sample, distinct_rows, simple_random_sample
from .plugin import PlugIn
from .record import Risk
from .windows import Spacing

#: Rising candidates for the bandwidths of the predictor and of the response.
Grid = tuple[Array, Array]

SELECTORS = ("plugin", "cv")
FOLDS = 5
#: Bandwidths are compared on at most this many observations.
SEARCH_ROWS = 3000
#: The multiples of the plug-in bandwidths that are tried.
_PREDICTOR_FACTORS = 2.0 ** np.arange(-1.5, 2, 0.5)
_RESPONSE_FACTORS = 1.6 ** np.arange(-1.0, 3)


def score_bandwidths(
    plug_in: PlugIn,
    selector: str,
    grid: Grid | None,
    *,
    n_jobs: int | None,
    progress: bool | None,
) -> Risk:
    """Score pairs of bandwidths by one of `SELECTORS`; only ``"cv"`` takes a `grid`."""
    if selector == "plugin":
        return plug_in.risk()
    if len(plug_in.sample) < FOLDS:
        raise ValueError(
            f"Cross-validation needs at least {FOLDS} distinct rows, and the data "
            f"have {len(plug_in.sample)}. Use bandwidth='plugin'."
        )
    return _cross_validate(plug_in, grid, n_jobs=n_jobs, progress=progress)


def _cross_validate(
    whole: PlugIn,
    grid: Grid | None,
    *,
    n_jobs: int | None,
    progress: bool | None,
) -> Risk:
    """Score bandwidths by the density of held-out residuals at zero, negated.

    That density is highest for a curve on the mode, as squared error is least for one
    on the mean. Every candidate is scored with the same kernel. On a large sample the
    candidates are compared on a subsample, each as the same multiple of the subsample's
    plug-in bandwidths as it is of those of the whole.
    """
    sample, ties, clusters = whole.sample.draw(SEARCH_ROWS), whole.ties, whole.clusters
    if clusters is not None:
        clusters = clusters[simple_random_sample(whole.sample.copies, SEARCH_ROWS)]
    plug_in = whole
    if whole.sample.copies.sum() > SEARCH_ROWS:
        spacing = Spacing(sample, whole.spacing.degree)
        plug_in = PlugIn(sample, spacing, ties, clusters, whole.follow)
    centre, noise = plug_in.risk().best, plug_in.noise
    yardstick = max(0.75 * min(noise.pilot, centre[1]), whole.least)
    target = whole.risk().best
    if grid is None:
        across = _RESPONSE_FACTORS * target[1]
        grid = _PREDICTOR_FACTORS * target[0], across[across > 0.999 * whole.least]

    if clusters is None and not ties.rounded:
        # A row's twin would give it away, unless rounding alone has made them equal.
        clusters = distinct_rows(np.column_stack([sample.x, sample.y]))[1]
    fold = assign_folds(len(sample), FOLDS, groups=clusters)
    score = partial(
        _scores,
        sample,
        fold,
        plug_in,
        yardstick,
        np.maximum(grid[1] * centre[1] / target[1], np.minimum(grid[1], whole.least)),
    )
    scores = run_tasks(
        score,
        list(grid[0] * centre[0] / target[0]),
        n_jobs=n_jobs,
        progress=progress,
        label="Cross-validation",
    )
    return Risk(*grid, np.array(scores))


def _scores(
    sample: Sample,
    fold: Index,
    plug_in: PlugIn,
    yardstick: float,
    across: Array,
    along: float,
) -> Array:
    """Score one bandwidth of the predictor with each of the response."""
    totals = np.zeros(len(across))
    for number in np.unique(fold):
        kept, held = sample.take(fold != number), sample.take(fold == number)
        widths = yardstick * plug_in.relative_spread(held.x[:, 0])
        for k, width in enumerate(across):
            curve = plug_in.fit((along, width), kept, rough=1e-4)
            residuals = held.y - curve(held.x[:, 0])
            totals[k] += held.weights @ (GAUSSIAN.height(residuals / widths) / widths)
    return -GAUSSIAN.peak * totals / sample.weights.sum()
