"""Designs beyond those of Yao et al. (2023), each with its true modal interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

Array = np.ndarray


def _uniform(rng: np.random.Generator, n: int) -> Array:
    return rng.uniform(0, 10, n)


def _clumps(rng: np.random.Generator, n: int) -> Array:
    clumped = rng.choice([1.0, 4.0, 8.5], n) + 0.3 * rng.standard_normal(n)
    return np.where(rng.random(n) < 0.85, np.clip(clumped, 0, 10), _uniform(rng, n))


def shortest(quantile: Callable, x: Array, coverage: float) -> tuple[Array, Array]:
    """Return the ends of the shortest interval at each x, by a fine search."""
    starts = np.linspace(1e-9, 1 - coverage - 1e-9, 1001)
    low, up = quantile(x[:, None], starts), quantile(x[:, None], starts + coverage)
    best = np.argmin(up - low, axis=1)
    return low[np.arange(len(x)), best], up[np.arange(len(x)), best]


@dataclass(frozen=True)
class Design:
    """A law of x on (0, 10), and the quantile function of y given x.

    With a `step`, y is recorded to that step, and the truth is that of the exact y.
    """

    quantile: Callable[[Array, Array], Array]
    draw_x: Callable[[np.random.Generator, int], Array] = _uniform
    step: float = 0.0

    def sample(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        x = self.draw_x(rng, n)
        y = self.quantile(x, rng.random(n))
        if self.step:
            y = np.round(y / self.step) * self.step
        return pd.DataFrame({"x": x, "y": y})


def _skewed(p: Array, skew: Array) -> Array:
    """Quantiles of a lognormal law of median 0, mirrored if `skew` is negative."""
    score = special.ndtri(p)
    return score * special.exprel(skew * score)


def _student3(p: Array) -> Array:
    return special.stdtrit(3, p)


def _split_laplace(p: Array) -> Array:
    return np.where(p < 0.25, 0.25 * np.log(4 * p), -0.75 * np.log((1 - p) / 0.75))


def _mixture(p: Array, share: float, mean: float, deviation: float) -> Array:
    """Quantiles of a standard normal law with a share of another mixed in."""
    y = np.linspace(-7, 20, 5401)
    other = special.ndtr((y - mean) / deviation)
    return np.interp(p, (1 - share) * special.ndtr(y) + share * other, y)


def _kumaraswamy(x: Array, p: Array) -> Array:
    return (1 - (1 - p) ** (1 / (6 - 0.45 * x))) ** (1 / (1.5 + 0.035 * x**2))


DESIGNS = {
    "skew changes sign": Design(lambda x, p: np.sin(x / 2) + _skewed(p, (x - 5) / 6)),
    "skew oscillates": Design(lambda x, p: 0.2 * x + _skewed(p, 0.7 * np.sin(x))),
    "heavy tails (t3)": Design(lambda x, p: np.sin(x) + (0.5 + x / 10) * _student3(p)),
    "Cauchy": Design(lambda x, p: 2 * np.cos(x / 2) + np.tan(np.pi * (p - 0.5))),
    "bounded": Design(_kumaraswamy),
    "rounded": Design(lambda x, p: 3 * np.sin(x / 2) + 2 * _skewed(p, 0.5), step=1.0),
    "sharp bend": Design(lambda x, p: 2 * np.abs(x - 6.2) + 0.6 * _skewed(p, 0.5)),
    "narrow peak": Design(
        lambda x, p: 4 * np.exp(-2 * (x - 3.5) ** 2) + 0.7 * special.ndtri(p)
    ),
    "clumped x": Design(lambda x, p: np.sin(x * 0.7) + _skewed(p, 0.6), _clumps),
    "mode at the edge": Design(lambda x, p: np.cos(x / 2) - (0.5 + x / 5) * np.log1p(-p)),
    "cusp at the mode": Design(lambda x, p: np.sqrt(1 + x) + _split_laplace(p)),
    "contaminated": Design(lambda x, p: 0.05 * (x - 4) ** 2 + _mixture(p, 0.15, 5, 2)),
    "growing gamma": Design(lambda x, p: np.exp(x / 4) * special.gammaincinv(3, p)),
    "no trend": Design(lambda x, p: 0 * x + special.ndtri(p)),
    "two clusters": Design(lambda x, p: np.sin(x) + _mixture(p, 0.3, 6, 1)),
    "steep growth": Design(lambda x, p: np.exp(0.8 * x - 5 + 0.3 * special.ndtri(p))),
    "edge changes sides": Design(
        lambda x, p: 0.2 * np.sin(x) + special.betaincinv(0.7 + x / 2.5, 4.7 - x / 2.5, p)
    ),
    "censored at zero": Design(
        lambda x, p: np.maximum(x / 3 - 0.2 + special.ndtri(p), 0)
    ),
}
