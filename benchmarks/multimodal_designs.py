"""Simulation designs with known conditional modes, for the Multimodal benchmarks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

TURN = 2 * np.pi
Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Design:
    """A mixture of curves with noise whose mode is zero.

    The `shares` are constant or a function of x. The noise is multiplied by `spread`, which
    may change its sign, and by each curve's entry in `scales`. Unless it has a law of its
    own, x is uniform.
    """

    curves: Sequence[Curve]
    shares: Sequence[float] | Curve
    noise: Any
    spread: Curve = np.ones_like
    circular_x: bool = False
    circular_y: bool = False
    scales: Sequence[float] | float = 1.0
    x_law: Any = None
    rows: int = 500

    @property
    def formula(self) -> str:
        """The model's formula."""
        y, x = ("circ(y)" if self.circular_y else "y"), "x"
        return f"{y} ~ circ({x})" if self.circular_x else f"{y} ~ {x}"

    def sample(
        self, n: int, rng: np.random.Generator, x: np.ndarray | None = None
    ) -> pd.DataFrame:
        """Draw n rows, at these values of x if they are given."""
        if x is None and self.x_law is not None:
            x = self.x_law.rvs(n, random_state=rng)
        elif x is None:
            x = rng.uniform(0, TURN if self.circular_x else 1, n)
        if callable(self.shares):
            which = (np.cumsum(self.shares(x), axis=0) < rng.random(n)).sum(axis=0)
        else:
            which = rng.choice(len(self.curves), n, p=self.shares)
        y = np.choose(which, [curve(x) for curve in self.curves])
        scale = self.spread(x) * np.broadcast_to(self.scales, len(self.curves))[which]
        y = y + scale * self.noise.rvs(n, random_state=rng)
        return pd.DataFrame({"x": x, "y": y % TURN if self.circular_y else y})

    def grid(self, points: int = 50) -> np.ndarray:
        """Return where errors are measured: the circle, or the middle 90% of x."""
        if self.circular_x:
            return np.linspace(0, TURN, points, endpoint=False)
        levels = np.linspace(0.05, 0.95, points)
        return levels if self.x_law is None else self.x_law.ppf(levels)

    def modes(self, x: float) -> np.ndarray:
        """Return the local modes of the true density, by a dense search."""
        at = np.array(x)
        centres = np.array([curve(at) for curve in self.curves])
        if self.circular_y:
            y = np.linspace(0, TURN, 4000, endpoint=False)
        else:
            y = np.linspace(centres.min() - 1, centres.max() + 1, 4001)
        scales = self.spread(at) * np.asarray(self.scales)
        shares = self.shares(at) if callable(self.shares) else self.shares
        density = (
            self.noise.pdf((y[:, None] - centres) / scales) / np.abs(scales) @ shares
        )
        return y[(density > np.roll(density, 1)) & (density >= np.roll(density, -1))]


def wave(level: float = 0.0, height: float = 1.0) -> Curve:
    """Return one period of a sine on [0, 1]."""
    return lambda x: level + height * np.sin(TURN * x)


NORMAL = stats.norm(0, 0.4)
TWO = (wave(), lambda x: 3 + 2 * x**2 + np.sin(TURN * x))

DESIGNS = {
    "one branch": Design([wave(0, 1.5)], [1], stats.norm(0, 0.5)),
    "two branches": Design(TWO, [0.5, 0.5], NORMAL),
    "three branches": Design([wave(-3), wave(), wave(3)], [1 / 3] * 3, NORMAL),
    "shares 75:25": Design(TWO, [0.75, 0.25], NORMAL),
    "t3 noise": Design(TWO, [0.5, 0.5], stats.t(3, scale=0.35)),
    "circular x": Design(
        [lambda x: np.sin(2 * x), lambda x: 4 + np.cos(x)],
        [0.5, 0.5],
        NORMAL,
        circular_x=True,
    ),
    "circular y": Design(
        [lambda x: 3 * x, lambda x: 3 + 3 * x**2],
        [0.5, 0.5],
        stats.vonmises(10),
        circular_y=True,
    ),
    "both circular": Design(
        [lambda x: x + np.sin(x) / 2, lambda x: x + 2.8],
        [0.6, 0.4],
        stats.vonmises(12),
        circular_x=True,
        circular_y=True,
    ),
    "skewed noise": Design([wave()], [1], stats.gamma(3, loc=-0.8, scale=0.4)),
    "spread 1 to 4": Design([wave()], [1], NORMAL, spread=lambda x: 0.5 + 1.5 * x),
    "5 sd apart": Design([wave(0, 0.5), wave(2, 0.5)], [0.5, 0.5], NORMAL),
    "3.5 sd apart": Design([wave(0, 0.5), wave(1.4, 0.5)], [0.5, 0.5], NORMAL),
    "4 sd, 70:30": Design([wave(0, 0.5), wave(1.6, 0.5)], [0.7, 0.3], NORMAL),
    "fork": Design(
        [lambda x: 6 * np.maximum(x - 0.4, 0), lambda x: -6 * np.maximum(x - 0.4, 0)],
        [0.5, 0.5],
        stats.norm(0, 0.3),
    ),
    "minority branch": Design(
        [lambda x: 62 - 5 * x, lambda x: 15 + 25 * x],
        [0.95, 0.05],
        stats.norm(0, 2),
        scales=[1, 2.5],
        rows=1000,
    ),
    "branch that ends": Design(
        [wave(), wave(3)],
        lambda x: np.array([1 - 0.3 * (x < 0.5), 0.3 * (x < 0.5)]),
        NORMAL,
    ),
    "fork in a sparse tail": Design(
        [lambda x: x, lambda x: np.minimum(x, 24)],
        [0.5, 0.5],
        stats.norm(0, 1.5),
        x_law=stats.gamma(3.3, loc=9, scale=3.3),
        rows=2000,
    ),
    "unequal spreads": Design([wave(), wave(5)], [0.5, 0.5], NORMAL, scales=[0.5, 2.5]),
    "skew changes sign": Design(
        [lambda x: 3 * np.sin(6 * x) - np.sign(0.5 - x)],
        [1],
        stats.gamma(2, loc=-1),
        spread=lambda x: np.sign(0.5 - x),
        rows=2000,
    ),
    "long-tailed x": Design(
        [lambda x: x],
        [1],
        stats.norm(0, 0.1),
        lambda x: x,
        x_law=stats.lognorm(1),
        rows=1000,
    ),
    "effects that multiply": Design(
        [lambda x: np.exp(4 * x - 3), lambda x: 3 * np.exp(4 * x - 3)],
        [0.4, 0.6],
        stats.norm(0, 0.25),
        lambda x: np.exp(4 * x - 3),
        scales=[1, 2],
        rows=4000,
    ),
}
