"""Designs with known quantiles: those of Kitahara et al. (2020), and others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

PAPER_LEVELS = np.round(np.linspace(0.25, 0.75, 51), 2)


def paper_density(x: np.ndarray) -> np.ndarray:
    """Return the density of x in Section IV, before it is cut to (-1, 1)."""
    return 0.3 * stats.norm.pdf(x, -0.7, 0.3) + 0.7 * stats.norm.pdf(x, 0.4, 0.45)


def _paper_x(rng: np.random.Generator, n: int) -> np.ndarray:
    draws = 2 * n + 100
    left = rng.random(draws) < 0.3
    x = np.where(left, rng.normal(-0.7, 0.3, draws), rng.normal(0.4, 0.45, draws))
    return x[np.abs(x) < 1][:n]


def _even_x(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.uniform(-1, 1, n)


@dataclass(frozen=True)
class Design:
    """A distribution of x on (-1, 1), and the quantile of y at x and a level."""

    quantile: Callable[[np.ndarray, np.ndarray], np.ndarray]
    draw_x: Callable[[np.random.Generator, int], np.ndarray] = _even_x

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        x = self.draw_x(rng, n)
        return pd.DataFrame({"x": x, "y": self.quantile(x, rng.random(n))})

    def truth(self, x: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Return the true quantiles, a row per x and a column per level."""
        return self.quantile(x[:, None], np.asarray(levels))


def _bowl(x: np.ndarray) -> np.ndarray:
    return 0.25 + np.minimum(x + 0.15, 0) ** 2 + 0.5 * np.maximum(x - 0.15, 0) ** 2


_z = stats.norm.ppf

WAVE = Design(lambda x, p: np.exp(0.5 * np.sin(np.pi * x) + 0.5 + _z(p)), _paper_x)
BOWL = Design(lambda x, p: np.exp(_bowl(x) + _z(p)), _paper_x)

OTHERS = {
    "parallel, normal": Design(lambda x, p: np.sin(4 * x) + 0.5 * _z(p)),
    "straight, fanning": Design(lambda x, p: x + (1.2 + x) * _z(p)),
    "growth": Design(lambda x, p: (3 + 10 * np.sqrt(x + 1.05)) * np.exp(0.12 * _z(p))),
    "exponential": Design(lambda x, p: np.exp(3 * x) * (1 + 0.2 * _z(p))),
    "peak, t3": Design(lambda x, p: 3 * np.exp(-20 * x**2) + 0.5 * stats.t.ppf(p, 3)),
    "waving spread": Design(lambda x, p: (1 + 0.7 * np.sin(5 * x)) * _z(p)),
    "skewed, gamma": Design(lambda x, p: stats.gamma.ppf(p, 3 + 2 * np.sin(3 * x))),
}
