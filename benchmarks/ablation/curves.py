"""The bootstrap's heuristics, judged by how well 95% limits for three quantiles cover.

The loss is 0.05 plus the distance from 0.05 of the share of points at which the limits
miss the true curve. So it is the rate of misses where they are too many, and limits that
are too wide lose too. A real table has no true curve, so every case is simulated. A case
pools a design's samples, since one sample often has no miss.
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
LEVELS = np.array([0.03, 0.5, 0.97])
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


def misses(design: Design, clustered: bool, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x, z = design.draw_x(rng, ROWS), rng.normal(size=ROWS)
    groups = np.arange(ROWS) % CLUSTERS if clustered else None
    if clustered:
        z = (z + rng.normal(size=CLUSTERS)[groups]) / np.sqrt(2)
    y = design.quantile(x, stats.norm.cdf(z))
    fit = SplineQuantile(y, x, quantiles=LEVELS).fit()
    band = fit.conf_band(GRID, ALPHA, groups=groups, n_boot=100).to_numpy()
    truth = design.truth(GRID, LEVELS)
    return float(np.mean((truth < band[:, ::2]) | (truth > band[:, 1::2])))


def _miscoverage(design: Design, clustered: bool, seeds: range) -> float:
    missed = np.mean([misses(design, clustered, seed) for seed in seeds])
    return ALPHA + abs(float(missed) - ALPHA)


def cases(samples: int) -> Iterator[Case]:
    for number, (name, design) in enumerate(OTHERS.items()):
        seeds = range(number * samples, (number + 1) * samples)
        for clustered in (False, True):
            loss = partial(_miscoverage, design, clustered, seeds)
            yield Case(name + ", clustered" * clustered, "simulated", loss)
