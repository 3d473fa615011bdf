"""Samples on which one rule of the tuning decides the fit."""

import numpy as np

from benchmarks.ablation.quantized import distance, subsampled
from modalreg.quantized.record import GapStatistic


def test_neighbours_chosen_on_a_subsample_are_scaled_to_all_rows():
    assert subsampled(4) < 0.1


def test_folds_are_spread_evenly_along_x():
    assert distance("two curves", 4) < 0.15


def test_fewer_centres_win_within_one_standard_error():
    assert GapStatistic(np.array([0.0, 0.95, 1.0]), np.full(3, 0.1), 50.0).best == 2
