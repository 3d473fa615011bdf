"""The basis and the standardised rows of a model, which all its fits share."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..core import checks
from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..formula import Frame
from ..formula.basis import additive_basis
from ..smoothing import roughness_of
from ..solvers.modal_em import SharedRows
from ..splines import AdditiveBasis, combine
from ..splines.additive import indicator_columns
from ..stats.robust import typical_size, weighted_median, weighted_quantile
from ..stats.sample import as_counts, merge_rows
from .problem import DENSE_CELLS, LinearProblem, Scaling
from .robust import weigh_margins

#: Rows enough to centre and scale the predictors robustly.
_SAMPLE_ROWS = 1_500


@dataclass(frozen=True)
class LinearDesign:
    """What a model prepares once.

    Attributes
    ----------
    basis : AdditiveBasis
    notes : tuple of Note
        On the placing of the basis.
    problem : LinearProblem
    counts : ndarray
        The observations that each row of the data stands for.
    row_of : ndarray of int
        The row of `problem` that each row of the data became.
    effects : ndarray, shape (parameters, size of the basis)
        Maps the basis's coefficients to the formula's parameters.
    """

    basis: AdditiveBasis
    notes: tuple[Note, ...]
    problem: LinearProblem
    counts: Array
    row_of: Index
    effects: Array


def prepare(frame: Frame) -> LinearDesign:
    """Place the basis, check that the observed rows determine it, and standardise them."""
    design = frame.design
    free = len(design.linear_names)
    free += sum(max(len(term.groups or ()), 1) for term in design.smooths)
    purpose = f"a fit of {checks.counted(free, 'coefficient')}"
    observed = frame.weights if frame.event is None else frame.weights[frame.event]
    if max(len(observed), as_counts(observed, frame.weight_type or "auto").sum()) <= free:
        frame.require_rows(free + 1, purpose)
        raise ValueError(
            f"Too few rows: {purpose} needs at least {free + 1:,} in which "
            f"{design.response.name} was observed, and event marks {len(observed):,}."
        )
    basis, notes = additive_basis(design, frame.predictors, frame.weights)
    if frame.event is not None and not frame.event.all():
        try:
            seen = frame.predictors.take(frame.event)
            combine(basis.smooths, seen, observed, design.linear_names)
        except ValueError as error:
            raise ValueError(f"Among the rows that are not censored: {error}") from None
    counts = as_counts(frame.weights, frame.weight_type or "auto")
    problem, row_of = _standard_problem(basis, frame, counts)
    problem = weigh_margins(problem)
    effects = basis.linear_effects(frame.predictors, frame.weights)
    return LinearDesign(basis, notes, problem, counts, row_of, effects)


def rescaled(frame: Frame, prepared: LinearDesign, spread: Array) -> LinearDesign:
    """Return the design with each row of the frame divided by its relative spread."""
    problem, row_of = _standard_problem(prepared.basis, frame, prepared.counts, spread)
    problem = replace(problem, roughness=prepared.problem.roughness)
    return replace(prepared, problem=problem, row_of=row_of)


def _standard_problem(
    basis: AdditiveBasis, frame: Frame, counts: Array, spread: Array | None = None
) -> tuple[LinearProblem, Index]:
    """Sort, merge and scale the rows. Also return which distinct row each one became."""
    predictors, y, kind = frame.predictors, frame.y, frame.weight_type or "auto"
    event = None if frame.event is None or frame.event.all() else frame.event
    keys = [*predictors.linear.T, *predictors.values.T, *predictors.groups.T]
    keys += ([counts] if kind == "sampling" else []) + ([] if event is None else [event])
    # The spread comes last and is rounded, so that its rounding error cannot part rows.
    apart = [frame.clusters, None if spread is None else np.log(spread).round(9)]
    last = [key for key in apart if key is not None]
    rows = merge_rows([y, _projection(keys, len(y)), *keys, *last], counts, kind)
    first, merged, copies = rows.index, rows.weights, rows.copies

    y, linear = y[first], predictors.linear[first]
    origin = weighted_median(y, merged) if basis.constant.any() else 0.0
    unit = typical_size(y - origin, merged) or abs(origin) or 1.0
    high_leverage = leverage_points(linear[:, ~indicator_columns(linear)], merged)
    numeric = basis.size - basis.transform.shape[1]
    if basis.smooths:
        x = basis.matrix(predictors)[first]
        back = _recentring(x[:, numeric:].toarray(), merged, basis.constant)
        x = sparse.csr_array(x @ sparse.csr_array(back))
        x = x.toarray() if len(first) * basis.size <= DENSE_CELLS else x
    else:
        x = basis.linear_columns(linear)
        back = _recentring(x[:, numeric:], merged, basis.constant)
        x = (back.T @ x.T).T  # Whole columns in memory make each step quicker.

    cone = basis.shape_rows().toarray()
    cone = cone[np.abs(cone).sum(axis=1) > 0]
    y = scaled = (y - origin) / unit
    if spread is not None:
        spread = spread[first]
        x, scaled = x * (1 / spread[:, None]), y / spread
        x = x if isinstance(x, np.ndarray) else sparse.csr_array(x)
    problem = LinearProblem(
        SharedRows(x, scaled),
        copies,
        merged / copies,
        None if event is None else event[first],
        high_leverage,
        tuple(roughness_of(basis)),
        cone if len(cone) else None,
        Scaling(
            origin, unit, unit * back, basis.constant, float(counts[0] / frame.weights[0])
        ),
        y,
        None if frame.clusters is None else frame.clusters[first],
        spread,
    )
    return problem, rows.inverse


def _projection(keys: list[Array], size: int) -> Array:
    """Return a generic mix of the columns, which orders rows of equal y in one pass."""
    mix = np.zeros(size)
    factors = np.random.default_rng(0).uniform(1, 2, len(keys))
    for factor, key in zip(factors, keys, strict=True):
        low, high = float(key.min()), float(key.max())
        mix += (key - low) * (factor / ((high - low) or 1.0))
    return mix


def _recentring(numeric: Array, counts: Array, constant: Array) -> Array:
    """Return the change of basis that centres and scales the last columns robustly.

    The basis uses means and standard deviations, which one far row can dominate.
    """
    back, start = np.eye(len(constant)), len(constant) - numeric.shape[1]
    stride = slice(None, None, max(1, len(numeric) // _SAMPLE_ROWS))
    for at, column in enumerate(numeric[stride].T, start):
        centre = weighted_median(column, counts[stride]) if constant.any() else 0.0
        deviations = np.where(np.abs(column - centre) > 1e-13, column - centre, 0.0)
        back[:, at] -= centre * constant
        back[:, at] /= typical_size(deviations, counts[stride]) or 1.0
    return back


def leverage_points(x: Array, weights: Array) -> Mask:
    """Flag the rows whose predictors lie far from those of the majority.

    Distance is measured from the mean and covariance of the nearer half, found by
    concentration steps from the least outlying half.
    Columns that are mostly one value, such as dummies, take no part.
    """
    stride = slice(None, None, max(1, len(x) // _SAMPLE_ROWS))
    some, mass = x[stride], weights[stride]
    quartiles = np.array([weighted_quantile(c, mass, [0.25, 0.75]) for c in some.T])
    varied = [
        j
        for j, (low, high) in enumerate(quartiles)
        if low < high and ((some[:, j] != low) & (some[:, j] != high)).mean() > 0.5
    ]
    if not varied or len(some) < 5 * (len(varied) + 1):
        return np.zeros(len(x), dtype=bool)
    some = some[:, varied]
    centre = np.array([weighted_median(column, mass) for column in some.T])
    root = np.diag([1 / typical_size(column, mass) for column in (some - centre).T])
    distance = _outlyingness((some - centre) @ root, mass)
    for _ in range(2):
        near = mass * (distance <= weighted_median(distance, mass) * (1 + 1e-6))
        centre = near @ some / near.sum()
        scaled = (some - centre) @ root
        spread, axes = np.linalg.eigh((scaled.T * near) @ scaled / near.sum())
        root = root @ axes / np.sqrt(np.maximum(spread, 1e-6))
        distance = (((some - centre) @ root) ** 2).sum(axis=1)
    distance = (((x[:, varied] - centre) @ root) ** 2).sum(axis=1)
    ratio = chdtri(len(varied), 0.005) / chdtri(len(varied), 0.5)
    return distance > ratio * weighted_median(distance[stride], mass)


def _outlyingness(scaled: Array, mass: Array) -> Array:
    """Return each row's largest robust z-value along the columns and principal axes."""
    axes = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T, aweights=mass, bias=True)))[1]
    largest = np.abs(scaled).max(axis=1)
    for along in (scaled @ axes).T:
        deviation = np.abs(along - weighted_median(along, mass))
        largest = np.maximum(largest, deviation / (typical_size(deviation, mass) or 1.0))
    return largest
