from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg.quantized.kmeans import kmeans, kmeans_path


def least_distortion(values, weights, centres):
    """Try every way to cut the sorted values into runs."""

    def cost(cuts):
        runs = zip(np.split(values, cuts), np.split(weights, cuts), strict=True)
        return sum(w @ (v - np.average(v, weights=w)) ** 2 for v, w in runs)

    cuts = combinations(range(1, len(values)), min(centres, len(values)) - 1)
    return min(map(cost, cuts)) / weights.sum()


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_it_finds_the_global_optimum_of_padded_samples(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 13, 4)
    values = np.sort(rng.standard_t(2, (4, 12)))
    weights = rng.exponential(size=(4, 12)) * (np.arange(12) < lengths[:, None])
    for centres, found in enumerate(kmeans_path(values, weights, 4), 1):
        expected = [
            least_distortion(v[:n], w[:n], centres)
            for v, w, n in zip(values, weights, lengths, strict=True)
        ]
        np.testing.assert_allclose(found.distortion, expected, atol=1e-10)
        assert ((found.shares > 0).sum(axis=1) == np.minimum(lengths, centres)).all()
        assert (np.diff(found.means) >= 0).all()
        np.testing.assert_array_equal(kmeans(values, weights, centres).means, found.means)


def test_clusters_far_from_zero_keep_their_precision():
    found = kmeans(1e9 + np.array([[0.0, 1, 10, 11, 12]]), np.ones((1, 5)), 2)
    assert (found.means[0] - 1e9).tolist() == [0.5, 11]
    assert found.variances[0] == pytest.approx([0.25, 2 / 3])
    assert found.shares[0] == pytest.approx([0.4, 0.6])
