"""The finite-sample breakdown point (Yao and Li, 2014, Theorem 2.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Breakdown:
    """How many added rows can carry the fit away, at its bandwidth.

    Attributes
    ----------
    M : float
        The sum of the rows' kernel weights, (2.14).
    m_lower, m_upper : int
        The range of ``m*``, the least number of added rows that breaks the fit.
    lower, upper : float
        The range of the breakdown point ``m* / (n + m*)``, (2.15). The two differ only
        when `M` is a whole number.
    """

    M: float
    m_lower: int
    m_upper: int
    lower: float
    upper: float


def breakdown_point(held: float, size: float, *, fragile: bool = False) -> Breakdown:
    """Return the breakdown point of `size` observations whose kernel weights sum to `held`.

    A `fragile` fit takes its slopes from an estimator that one row can break.
    """
    least, most = max(math.ceil(held - 1e-9), 1), math.floor(held + 1e-9) + 1
    if fragile:
        least = most = 1
    return Breakdown(held, least, most, least / (size + least), most / (size + most))
