"""The smoothing bias, and the modes for which no correction of it holds.

All is in standard units. Theorem numbers are those of Yao and Li (2014).
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..core.arrays import Array
from ..core.notes import Note
from ..solvers.modal_em import ridged
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.robust import weighted_quantile
from ..stats.ties import Ties
from .inference import StandardFit
from .robust import informative_rows, quantile_regression
from .tuning import least_squares_penalty

#: Subtracting the bias multiplies the standard errors by up to this. It turns the score
#: u φ(u) into u φ(u) (5 - u²) / 2, whose square has 55/16 the integral.
_FULL_SPREAD = (55 / 16) ** 0.5
#: The same for the part that is subtracted under symmetry: with normal errors, the factor
#: is at most 1.15 at any bandwidth.
_SYMMETRIC_SPREAD = 1.2
#: The most of the smoothed peak's variance that is put down to the kernel.
_MOST_SMOOTHED = 0.75
#: A fit rests on a point mass if that has this share of the kernel's weight.
_ON_MASS = 1 / 3
#: The shares of rows that mark off a strip along the edge, and a second one further in.
_STRIPS = np.array([0.01, 0.1, 0.35])
#: Logarithms of the second strip's density over the first's. The mode is at the edge if
#: that is about zero or less, and clearly under its value for gamma(2) errors.
_LEVEL, _RISING = 0.15, 0.4


def smoothing_bias(solved: StandardFit) -> Array:
    """Return -h² J⁻¹K / 2 of Theorem 2.3, with J and K as averages over the sample.

    It is h / 2 times the rate at which the coefficients move with the bandwidth.
    """
    problem, smooth = solved.problem, solved.objective.as_gaussian()
    u = np.clip(problem.residuals(solved.coef) / smooth.bandwidth, -30, 30)
    height, _, dpsi = GAUSSIAN.profile(u * u)
    skew = problem.weights * height * u * (u * u - 3) * smooth.bandwidth / 2
    if solved.slopes:
        return skew.sum() / max(problem.weights @ dpsi, 1e-100) * problem.scaling.constant
    bread = problem.rows.gram((problem.weights * dpsi)[None])[0]
    bread += 0.0 if smooth.penalty is None else smooth.penalty
    return np.linalg.solve(ridged(bread), problem.rows.moment(skew[None])[0])


def correction(solved: StandardFit, *, uneven: bool) -> tuple[Array, float]:
    """Return the bias to subtract from the coefficients, and the factor on their errors.

    If a peak of variance σ² is slightly skewed, its bias grows as ρ = h² / (σ² + h²), not
    as h². So `smoothing_bias` is 1 - ρ times the whole. Where no skew was found that
    estimate is mostly noise, and only the share ρ of it is taken.

    If the spread is `uneven`, ρ is larger on the quiet rows. It is then a matrix: the
    objective's curvature over the Gram matrix of the kernel's weights.
    """
    problem, smooth = solved.problem, solved.objective.as_gaussian()
    u = problem.residuals(solved.coef) / smooth.bandwidth
    height, _, dpsi = GAUSSIAN.profile(u * u)
    ratio = problem.weights @ dpsi / max(float(problem.weights @ height), 1e-100)
    smoothed, bias = float(np.clip(ratio, 0, 1)), smoothing_bias(solved)
    if not solved.peak.skewed:
        return smoothed * bias, _SYMMETRIC_SPREAD
    if not uneven or solved.slopes or not smoothed:
        return bias / (1 - min(smoothed, _MOST_SMOOTHED)), _FULL_SPREAD
    curvature, held = problem.rows.gram(problem.weights * np.array([dpsi, height]))
    if smooth.penalty is not None:  # What the penalty holds still gets the overall ρ.
        curvature, held = curvature + smooth.penalty, held + smooth.penalty / smoothed
    held = ridged(held)
    ratios, axes = linalg.eigh(curvature, held)
    along = axes.T @ held @ bias / (1 - np.clip(ratios, 0, _MOST_SMOOTHED))
    return axes @ along, _FULL_SPREAD


def on_point_mass(solved: StandardFit, ties: Ties) -> bool:
    """Say whether the fit lies along the commonest value, and rests on its rows.

    In a rounded response every value is shared. One that does not stand out then counts
    only at an end of the range, as the zeros of a count do, and only if it is right for
    as many rows as the rounded fit is.
    """
    problem, spread = solved.problem, solved.problem.relative_spread
    weights, on_value = problem.weights, problem.y == ties.value
    held = solved.objective.heights(problem, solved.coef[None])[0] * weights
    if not (ties.share and held @ on_value > _ON_MASS * held.sum() > 0):
        return False
    fitted = problem.y - problem.residuals(solved.coef) * spread
    along = np.abs(fitted - ties.value) < solved.objective.gaussian_width * spread
    if weights @ along < weights.sum() / 2:  # It only crosses that value.
        return False
    if ties.point_mass or not ties.step:
        return True
    low, high = problem.y.min(), problem.y.max()
    matched = np.abs(problem.y - np.clip(fitted, low, high)) < ties.step / 2
    return ties.value in (low, high) and bool(weights @ on_value >= weights @ matched)


def edge_of_support(solved: StandardFit, ties: Ties) -> int:
    """Return -1 or 1 if the mode is at the errors' lower or upper edge, and else 0.

    It is if the density is as high along the edge as further in, and the kernel reaches
    there. An extreme regression quantile finds the edge more sharply than the fit does.
    """
    problem = solved.problem.few
    residuals = problem.residuals(solved.coef)
    weights = problem.weights * informative_rows(problem, residuals, ties)
    if not solved.peak.skewed or not weights.any():
        return 0
    side = 1 if weights @ np.sign(residuals) < 0 else -1
    reach = -weighted_quantile(-side * residuals, weights, _STRIPS[0])
    if reach > 3 * solved.objective.gaussian_width:
        return 0
    edge = quantile_regression(
        problem.rows,
        weights[None],
        (solved.coef + side * reach * problem.shift)[None],
        least_squares_penalty(solved.problem, solved.objective, solved.coef),
        level=0.5 + side * 0.47,
        corner=0.01 * solved.peak.scale,
        steps=15,
    )[0]
    widths = np.diff(weighted_quantile(-side * problem.residuals(edge), weights, _STRIPS))
    if widths[0] <= ties.step or not widths.all():
        return 0
    shares = np.diff(_STRIPS)
    size = min(weights.sum() ** 2 / (weights**2 / problem.copies).sum(), solved.peak.size)
    rise = np.diff(np.log(shares / widths))[0]
    error = np.sqrt((1 / shares).sum() / size)
    return side if rise < min(_LEVEL, _RISING - 2 * error) else 0


def point_mass_note(name: str, value: float) -> Note:
    """Say what it means that the fit of the response `name` rests on this value."""
    return Note(
        f"The most likely {name} is the point mass at {value:g}, so the mode is flat. The "
        "coefficients only show how the other rows pull on the kernel, and no z values "
        "or intervals are given."
    )


def edge_note(name: str, side: int, everything: bool) -> Note:
    """Say what an edge means, for the level of the fit or for `everything`."""
    end, way = ("upper", "below") if side > 0 else ("lower", "above")
    which = "any coefficient" if everything else "its level. The slopes are not affected"
    return Note(
        f"The most likely {name} is at or very near the {end} edge of its range. The fit "
        f"lies {way} that edge by about a bandwidth, which no correction removes, so no z "
        f"value or interval is given for {which}. To estimate the edge, fit an extreme "
        "quantile with SplineQuantile."
    )
