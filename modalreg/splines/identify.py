"""Joining terms into one basis whose coefficients the data and penalty determine.

Terms may share a constant, as an intercept and a smooth do; the spare copy is dropped.
A surface or a varying coefficient may also share lines with other terms, and leaves those
to them. Any other dependence among the unpenalised columns is an error that names them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ..core import checks, limits
from ..core.arrays import Array, Index, Mask
from .additive import (
    AdditiveBasis,
    Encoded,
    group_indicators,
    indicator_columns,
    smooth_design,
)
from .basis import chunks
from .smooth import Smooth

_DEPENDENT = 1e-11
"""The share of a column's sum of squares under which what others leave is nothing."""
_ROUNDING = 1e-14
_COLLINEAR = 1e-7
_ILL_CONDITIONED = 1e-2


def combine(
    smooths: Sequence[Smooth], rows: Encoded, weights: Array, linear_names: Sequence[str]
) -> AdditiveBasis:
    """Return the basis of the linear columns and smooths together.

    Parameters
    ----------
    smooths : sequence of Smooth
        With nothing pinned yet.
    rows : Encoded
        The training rows.
    weights : ndarray, (n,)
    linear_names : sequence of str
        The names of the columns of ``rows.linear``.

    Raises
    ------
    ValueError
        If columns are collinear, or too many.
    """
    _check_size(smooths, len(linear_names))
    plain = indicator_columns(rows.linear)
    alone = len(smooths) == 1 and _is_intercept(rows.linear)
    if alone and smooths[0].is_curve and not smooths[0].groups:
        lone = replace(smooths[0], pinned=(-1,))
        nothing = np.zeros((len(plain), 0))
        return AdditiveBasis((lone,), np.arange(0), nothing, np.ones(lone.size))

    weights = weights / weights.max()
    weights = weights / weights.sum()
    names = np.array(linear_names, dtype=object)
    indicators = _sparse(rows.linear, plain)
    _require_independent(_gram(indicators, weights), names[plain])
    transform = _standardise(rows.linear, plain, indicators, weights, names)

    # Smooths with many groups come first, so that it is the others that give way.
    order = [index for index, smooth in enumerate(smooths) if smooth.holds_constant]
    order.sort(key=lambda index: -smooths[index].curves)
    members = [group_indicators(rows.groups[:, j], smooths[j].curves) for j in order]
    constants = sparse.csr_array(sparse.hstack([*members, indicators]))
    kept = _independent(_gram(constants, weights))
    labels = [label for index in order for label in _labels(smooths[index])]
    constant_names = np.array([*labels, *names[plain]], dtype=object)[kept]

    lines = [_unpenalised(smooth, rows, at, weights) for at, smooth in enumerate(smooths)]
    curves = [index for index, smooth in enumerate(smooths) if smooth.is_curve]
    slopes = [lines[index] for index in curves]
    free = sparse.csr_array(sparse.hstack([constants[:, np.flatnonzero(kept)], *slopes]))
    gram, placed = _gram(free, weights), list(smooths)
    if smooths:  # Without them, the checks above have covered every column.
        numeric = rows.linear @ transform
        weighted = weights[:, None] * numeric
        across = free.T @ weighted
        whole = np.block([[gram, across], [across.T, numeric.T @ weighted]])
        slope_names = [
            n for j in curves if lines[j].shape[1] for n in _labels(smooths[j])
        ]
        _require_independent(whole, [*constant_names, *slope_names, *names[~plain]])
        for index, smooth in enumerate(smooths):
            if not smooth.is_curve:
                earlier = [lines[j] for j in range(index) if j not in curves]
                others = sparse.hstack([free, sparse.csr_array(numeric), *earlier], "csr")
                shared = _shared(lines[index], sparse.csr_array(others), weights)
                aliased = _aliased(smooth, rows, index, weights[:, None] * shared)
                placed[index] = replace(smooth, aliased=aliased)

    ones = np.zeros(len(kept))
    ones[kept] = _constant(gram, free.T @ weights, int(kept.sum()))
    shares, start = [np.zeros(smooth.curves * smooth.size) for smooth in smooths], 0
    for index in set(range(len(smooths))) - set(order):
        placed[index] = replace(placed[index], pinned=(-1,) * smooths[index].curves)
    for index in order:
        smooth, own = placed[index], slice(start, start + smooths[index].curves)
        pin = -1 if kept[own].all() else smooth.best_determined(rows.values, weights)
        placed[index] = replace(smooth, pinned=tuple(-1 if k else pin for k in kept[own]))
        shares[index] = np.repeat(ones[own], smooth.size - ~kept[own])
        start = own.stop
    constant = [*shares, ones[start:][kept[start:]], np.zeros(transform.shape[1])]
    used: Index = np.flatnonzero(plain)[kept[start:]]
    return AdditiveBasis(tuple(placed), used, transform, np.concatenate(constant))


def _check_size(smooths: Sequence[Smooth], linear: int) -> None:
    sizes = {smooth.name: smooth.curves * smooth.size for smooth in smooths}
    total = linear + sum(sizes.values())
    if total > limits.DESIGN_COLUMNS:
        parts = [f"{size:,} for {name}" for name, size in sizes.items()]
        raise ValueError(
            f"The formula has {total:,} design columns "
            f"({checks.listed([*parts, f'{linear:,} linear'])}), above the limit of "
            f"{limits.DESIGN_COLUMNS:,}. Use a smaller b, or fewer groups or terms."
        )
    if not total:
        raise ValueError("The formula has no terms on its right-hand side.")


def _is_intercept(linear: Array) -> bool:
    return linear.shape[1] <= 1 and bool((linear == 1).all())


def _sparse(linear: Array, columns: Mask) -> sparse.csr_array:
    parts = [sparse.csr_array(linear[run][:, columns]) for run in chunks(len(linear))]
    return sparse.csr_array(sparse.vstack(parts))


def _gram(matrix: sparse.csr_array, weights: Array) -> Array:
    scaled = matrix.copy()
    scaled.data = scaled.data * np.repeat(weights, np.diff(scaled.indptr))
    return (matrix.T @ scaled).toarray()


def _independent(gram: Array) -> Mask:
    """Say which columns do not depend on those before them."""
    factor = np.zeros_like(gram)
    kept = np.zeros(len(gram), dtype=bool)
    for column in range(len(gram)):
        left = gram[column:, column] - factor[column:, :column] @ factor[column, :column]
        kept[column] = left[0] > _DEPENDENT * gram[column, column]
        if kept[column]:
            factor[column:, column] = left / np.sqrt(left[0])
    return kept


def _require_independent(gram: Array, names: Sequence[str] | np.ndarray) -> None:
    kept = _independent(gram)
    if kept.all():
        return
    column = int(kept.argmin())
    share = np.linalg.solve(gram[:column, :column], gram[:column, column])
    sizes = np.sqrt(np.diag(gram))
    involved = np.abs(share) * sizes[:column] > 1e-5 * sizes[column]
    raise _collinear(names[column], [names[j] for j in range(column) if involved[j]])


def _collinear(name: str, others: Sequence[str]) -> ValueError:
    others = [other for other in dict.fromkeys(others) if other != name]
    if not others:
        return ValueError(
            f"The column {name} is zero or does not vary in the rows used, so it is "
            "collinear with the rest. Remove it, or merge rare categories."
        )
    return ValueError(
        f"The terms are collinear: {name} is a linear combination of "
        f"{checks.listed(others)}, so their effects cannot be told apart. Remove one of "
        "them from the formula."
    )


def _standardise(
    linear: Array,
    plain: Mask,
    indicators: sparse.csr_array,
    weights: Array,
    names: np.ndarray,
) -> Array:
    """Return the map that centres the numeric columns within categories and scales them.

    Columns that are then still nearly collinear, as powers of a year are, are also made
    orthogonal to one another.
    """
    numeric = np.flatnonzero(~plain)
    transform = np.zeros((len(plain), len(numeric)))
    if not numeric.size:
        return transform
    columns = linear[:, numeric]
    peaks = np.abs(columns).max(axis=0)
    transform[numeric, np.arange(len(numeric))] = 1
    gram = _gram(indicators, weights)
    # The second pass mends the first's rounding.
    for _ in range(2 if plain.any() else 0):
        means = np.linalg.solve(gram, indicators.T @ (weights[:, None] * columns))
        columns -= indicators @ means
        transform[plain] -= means
    columns *= np.sqrt(weights)[:, None] / peaks
    spreads = np.linalg.norm(columns, axis=0)
    for flat in np.flatnonzero(spreads <= _ROUNDING):
        involved = np.abs(transform[:, flat]) > 1e-9 * peaks[flat]
        raise _collinear(names[numeric[flat]], list(names[plain & involved]))
    transform /= spreads * peaks

    triangle = np.zeros((len(numeric), len(numeric)))
    for run in chunks(len(columns)):
        stacked = np.vstack([triangle, columns[run] / spreads])
        triangle = linalg.qr(stacked, mode="raw")[1]
    left = np.abs(np.diag(triangle))
    for column in np.flatnonzero(left <= np.maximum(_COLLINEAR, _ROUNDING / spreads)):
        share = linalg.solve_triangular(
            triangle[:column, :column], triangle[:column, column]
        )
        others = names[numeric[:column]][np.abs(share) > 1e-5]
        raise _collinear(names[numeric[column]], list(others))
    if left.min() < _ILL_CONDITIONED:
        triangle *= np.sign(np.diag(triangle))[:, None]
        return linalg.solve_triangular(triangle, transform.T, trans="T").T
    return transform


def _labels(smooth: Smooth) -> list[str]:
    return [f"{smooth.name} for {group}" for group in smooth.groups] or [smooth.name]


def _unpenalised(
    smooth: Smooth, rows: Encoded, index: int, weights: Array
) -> sparse.csr_array:
    """Return the penalty's null space but for constants, a column per function and group.

    Where the term holds the constants, the columns are centred in each group.
    """
    codes, columns = rows.groups[:, index], [sparse.csr_array((len(weights), 0))]
    for x in smooth.null_space(rows.values, codes):
        members = group_indicators(codes, smooth.curves)
        totals = np.maximum(members.T @ weights, np.finfo(float).tiny)
        means = members.T @ (weights * x) / totals
        members.data = x - smooth.holds_constant * means[codes]
        spreads = np.sqrt(members.power(2).T @ weights / totals)
        for group in np.flatnonzero(spreads <= 1e-12):
            raise _undetermined(smooth, int(group))
        columns.append(members)
    lines = sparse.csr_array(sparse.hstack(columns))
    if not smooth.is_curve:
        for column in np.flatnonzero(~_independent(_gram(lines, weights))):
            raise _undetermined(smooth, int(column) % smooth.curves)
    return lines


def _undetermined(smooth: Smooth, group: int) -> ValueError:
    label = _labels(smooth)[group]
    if smooth.is_curve:
        return ValueError(
            f"{label} has only one value of its predictor, which cannot determine a "
            "curve. Leave that group out, or merge it."
        )
    remedy = "Leave that group out, or merge it" if smooth.groups else "Use s() of one"
    first, *second = (margin.name for margin in smooth.margins)
    if smooth.multiplier:
        fact = f"{first} has at most one value where {smooth.multiplier.name} is not zero"
    else:
        fact = (
            f"{first} and {second[0]} are collinear, or take too few combinations of "
            "values"
        )
    return ValueError(f"The rows cannot determine {label}: {fact}. {remedy}.")


def _shared(own: sparse.csr_array, others: sparse.csr_array, weights: Array) -> Array:
    """Return a basis, (n, m), of the combinations of some columns that others span too."""
    count = own.shape[1]
    if not count:
        return np.zeros((len(weights), 0))
    gram = _gram(sparse.csr_array(sparse.hstack([own, others])), weights)
    kept = count + np.flatnonzero(_independent(gram[count:, count:]))
    across = gram[kept, :count]
    spanned = across.T @ np.linalg.solve(gram[np.ix_(kept, kept)], across)
    squared_correlations, vectors = linalg.eigh(spanned, gram[:count, :count])
    return own @ vectors[:, squared_correlations > 1 - _COLLINEAR]


def _aliased(smooth: Smooth, rows: Encoded, index: int, weighted: Array) -> Array | None:
    """Return the term's inner products with some functions, scaled like its roughness."""
    if not weighted.shape[1]:
        return None
    codes = rows.groups[:, index]
    design = smooth_design(smooth, rows.values, codes)
    members = group_indicators(codes, smooth.curves).T
    products = np.array(
        [(members.multiply(each) @ design).toarray().ravel() for each in weighted.T]
    )
    typical = np.median(smooth.margin_roots(2)[0].power(2).sum(axis=0))
    return products * (np.sqrt(typical or 1.0) / np.linalg.norm(products, 2))


def _constant(gram: Array, means: Array, count: int) -> Array:
    """Return how the first columns add up to one, or zeros if they cannot."""
    share = np.linalg.solve(gram[:count, :count], means[:count])
    return np.round(share, 9) if share @ means[:count] > 1 - 1e-9 else np.zeros(count)
