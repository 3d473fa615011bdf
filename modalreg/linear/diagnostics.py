"""How firm a fit is: its breakdown point, and its path through the bandwidths."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .inference import StandardFit
from .problem import MANY
from .tuning import score_moments

#: The base-two logarithms of the multiples of the bandwidth that are followed.
OCTAVES = np.linspace(-2, 2, 17)


@dataclass(frozen=True)
class Breakdown:
    """How many added rows can carry the fit away, at its bandwidth.

    This is Theorem 2.5 of Yao and Li (2014).

    Attributes
    ----------
    M : float
        The sum of the rows' kernel weights.
    m_lower, m_upper : int
        The range of ``m*``, the least number of added rows that breaks the fit.
    lower, upper : float
        The range of the breakdown point ``m* / (n + m*)``. The two differ only
        when `M` is a whole number.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets
    >>> fires = datasets.load_forest_fires().query("area > 0")
    >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
    >>> 0 < res.breakdown.lower <= res.breakdown.upper < 0.5
    True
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


def follow_bandwidth(solved: StandardFit) -> Array:
    """Follow the fit's maximum through the multiples 2 ** `OCTAVES` of its bandwidth.

    Returns standard coefficients, shape (multiples, p). Smooths keep their smoothness.
    """
    problem, objective = solved.problem.thinned(MANY), solved.objective.as_gaussian()
    residuals, offset, start = (
        problem.residuals(solved.coef),
        0 * solved.coef,
        solved.coef,
    )
    dpsi = score_moments(residuals, problem.weights, objective.bandwidth)[0]
    basis = np.eye(problem.width)
    if solved.slopes:
        problem, offset, start = (
            problem.of_residuals(solved.coef),
            solved.coef,
            np.zeros(1),
        )
        residuals, basis = problem.rows.y, solved.problem.scaling.constant[None]
    middle, path = len(OCTAVES) // 2, np.empty((len(OCTAVES), len(start)))
    for steps in (range(middle, len(OCTAVES)), range(middle, -1, -1)):
        coef = start
        for at in steps:
            width, penalty = objective.bandwidth * 2 ** OCTAVES[at], objective.penalty
            if penalty is not None:
                penalty = (
                    penalty * score_moments(residuals, problem.weights, width)[0] / dpsi
                )
            step = replace(objective, bandwidth=width, penalty=penalty)
            path[at] = coef = step.maximise(problem, coef[None]).coef[0]
    return offset + (path - path[middle] + start) @ basis
