"""The six distributions of Yao et al. (2023, Section 4.2.1), and their true intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..core import checks
from ..core.arrays import Array
from ..core.parallel import RandomState, spawn_seeds

_X_LIMIT = 10.0
_BISECTIONS = 60


@dataclass(frozen=True)
class _Response:
    """The law of y given x: normal, or the exponential of a normal."""

    mean: Callable[[Array], Array]
    deviation: Callable[[Array], Array]
    lognormal: bool

    def at_score(self, x: Array, score: Array) -> Array:
        """Return the y that lies at a standard normal score."""
        normal = self.mean(x) + self.deviation(x) * score
        return np.exp(normal) if self.lognormal else normal


def _wave(x: Array) -> Array:
    return np.sin(np.pi * x / 5)


def _uniform(rng: np.random.Generator, n: int) -> Array:
    return rng.uniform(0, _X_LIMIT, n)


def _normal(rng: np.random.Generator, n: int) -> Array:
    return rng.normal(5, np.sqrt(6), n)


def _lognormal(rng: np.random.Generator, n: int) -> Array:
    return rng.lognormal(1, 0.5, n)


_NORMAL_WAVE = _Response(lambda x: 5 - 2 * _wave(x), lambda x: 2 - x / 10, False)
_SKEWED_WAVE = _Response(lambda x: 1 - _wave(x), lambda x: 1 - x / 20, True)
_SKEWED_RISE = _Response(lambda x: np.sqrt(x / 10), np.ones_like, True)
_DISTRIBUTIONS = {
    1: (_uniform, _NORMAL_WAVE),
    2: (_normal, _NORMAL_WAVE),
    3: (_uniform, _SKEWED_WAVE),
    4: (_normal, _SKEWED_WAVE),
    5: (_uniform, _SKEWED_RISE),
    6: (_lognormal, _SKEWED_RISE),
}


def simulate_interval(
    distribution: int, n: int = 1000, *, random_state: RandomState = 0
) -> pd.DataFrame:
    """Draw a sample from one of the six distributions of Yao et al. (2023).

    In all six, x lies between 0 and 10; values outside are drawn again.

    == =================== =========================================================
    1  uniform x           y normal, mean 5 − 2 sin(πx/5), deviation 2 − x/10
    2  normal x            the same; x has mean 5 and variance 6
    3  uniform x           log y normal, mean 1 − sin(πx/5), deviation 1 − x/20
    4  normal x            the same
    5  uniform x           log y normal, mean √(x/10), deviation 1
    6  lognormal x         the same; log x has mean 1 and deviation 0.5
    == =================== =========================================================

    Parameters
    ----------
    distribution : int
        The paper's number, 1 to 6.
    n : int
        The number of rows.
    random_state : int, Generator or None
        The seed. The same number gives the same sample; None gives a new one each time.

    Returns
    -------
    DataFrame
        Columns ``x`` and ``y``.

    See Also
    --------
    true_interval : What an estimate from this sample is aiming at.

    Examples
    --------
    >>> from modalreg import datasets
    >>> datasets.simulate_interval(3, n=200).shape
    (200, 2)
    """
    draw_x, response = _DISTRIBUTIONS[_checked(distribution)]
    n = checks.whole("n", n, 0)
    rng = np.random.default_rng(spawn_seeds(random_state, 1)[0])
    x = np.empty(0)
    while len(x) < n:
        drawn = draw_x(rng, n - len(x))
        x = np.concatenate([x, drawn[(drawn > 0) & (drawn < _X_LIMIT)]])
    return pd.DataFrame({"x": x, "y": response.at_score(x, rng.standard_normal(n))})


def true_interval(distribution: int, x: ArrayLike, coverage: float = 0.5) -> pd.DataFrame:
    """Return the true modal interval of one of the distributions of `simulate_interval`.

    This is Definition 2 of Yao et al. (2023): the shortest interval that holds a given
    share of y at each x.

    Parameters
    ----------
    distribution : int
        The paper's number, 1 to 6.
    x : array_like, shape (m,)
        Values from 0 to 10.
    coverage : float
        The share of y inside the interval.

    Returns
    -------
    DataFrame
        Columns ``lower`` and ``upper``, as from a fit's ``predict``. A Series of x gives
        its labels to the rows.

    Examples
    --------
    >>> from modalreg import datasets
    >>> datasets.true_interval(3, [2, 8]).round(2)
       lower  upper
    0   0.19   1.12
    1   3.03   7.95
    """
    _, response = _DISTRIBUTIONS[_checked(distribution)]
    coverage = checks.probability("coverage", coverage)
    at = np.atleast_1d(np.asarray(x, dtype=float))
    if at.ndim > 1:
        raise ValueError(f"x must have one dimension, not shape {at.shape}.")
    outside = at[(at < 0) | (at > _X_LIMIT)]
    if outside.size:
        raise ValueError(f"x must lie between 0 and 10, and {outside[0]:g} does not.")
    # The density is equal at the two ends, so their scores lie evenly about the mode's.
    mode = -response.deviation(at) if response.lognormal else np.zeros_like(at)
    reach = _reach(mode, coverage)
    ends = {"lower": mode - reach, "upper": mode + reach}
    return pd.DataFrame(
        {name: response.at_score(at, score) for name, score in ends.items()},
        index=x.index if isinstance(x, pd.Series) else None,
    )


def _reach(centre: Array, coverage: float) -> Array:
    """Return the d for which centre ± d holds `coverage` of a standard normal law."""
    short = np.zeros_like(centre)
    long = np.abs(centre) - ndtri((1 - coverage) / 2)
    for _ in range(_BISECTIONS):
        middle = (short + long) / 2
        enough = ndtr(centre + middle) - ndtr(centre - middle) >= coverage
        short, long = np.where(enough, short, middle), np.where(enough, middle, long)
    return long


def _checked(distribution: int) -> int:
    if checks.number("distribution", distribution) not in _DISTRIBUTIONS:
        raise ValueError(f"distribution must be 1, 2, 3, 4, 5 or 6, not {distribution}.")
    return int(distribution)
