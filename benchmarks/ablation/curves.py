"""The bootstrap's heuristics, judged by the interval score of 95% limits for a median.

The score is the width plus 2 / 0.05 times the distance by which the limits miss the true
curve. A real table has no true curve, so every case is simulated. A case is the mean
over a design's samples: the logarithms of single scores would discount the rare misses.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
from scipy import stats

from modalreg import SplineQuantile
from modalreg.curves import inference, linearised, uncertainty

from ..quantile_designs import OTHERS, Design
from .runner import Case

ROWS, CLUSTERS, ALPHA = 200, 10, 0.05
GRID = np.linspace(-0.9, 0.9, 37)

SWITCHES = {
    "undersmoothed replicates": lambda: mock.patch.object(
        uncertainty, "_UNDERSMOOTHING", 1.0
    ),
    "interpolated rows are no density": lambda: mock.patch.object(
        linearised, "_INTERPOLATED", 1.0
    ),
    "Student's t for few clusters": lambda: mock.patch.object(
        inference, "_student_factor", lambda units, alpha: 1.0
    ),
}


def _interval_score(design: Design, clustered: bool, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x, z = design.draw_x(rng, ROWS), rng.normal(size=ROWS)
    groups = np.arange(ROWS) % CLUSTERS if clustered else None
    if clustered:
        z = (z + rng.normal(size=CLUSTERS)[groups]) / np.sqrt(2)
    y = design.quantile(x, stats.norm.cdf(z))
    fit = SplineQuantile(y, x, quantiles=[0.5]).fit()
    low, high = fit.conf_band(GRID, ALPHA, groups=groups, n_boot=30).to_numpy().T
    truth = design.truth(GRID, np.array([0.5]))[:, 0]
    missed = np.abs(truth - truth.clip(low, high))
    return float(np.mean(high - low + 2 / ALPHA * missed))


def _mean_score(design: Design, clustered: bool, seeds: range) -> float:
    return float(np.mean([_interval_score(design, clustered, seed) for seed in seeds]))


def cases(samples: int) -> Iterator[Case]:
    for number, (name, design) in enumerate(OTHERS.items()):
        seeds = range(number * samples, (number + 1) * samples)
        for clustered in (False, True):
            loss = partial(_mean_score, design, clustered, seeds)
            yield Case(name + ", clustered" * clustered, "simulated", loss)
