"""The rows of a fit in a form that does not depend on their order or their units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from ..smoothing.working import Roughness
from ..solvers.modal_em import SharedRows, ridged
from ..splines.additive import AdditiveBasis, Encoded, indicator_columns
from ..stats.censoring import kaplan_meier_weights
from ..stats.robust import typical_size, weighted_median
from ..stats.weights import are_frequencies, as_counts
from .robust import remote_rows

_DENSE_CELLS = 4_000_000
_BLOCK = 20_000


@dataclass(frozen=True)
class Scaling:
    """The way back from standard units to those of the data.

    Attributes
    ----------
    origin, unit : float
        The response is ``origin + unit * y``.
    back : ndarray, shape (p, p)
        Maps standard coefficients to those of the basis, less the origin's.
    constant : ndarray, shape (p,)
        The coefficients of the function 1 in both; zeros if there are none.
    per_weight : float
        The rows that a weight of one stands for.
    """

    origin: float
    unit: float
    back: Array
    constant: Array
    per_weight: float

    def outward(self, coef: Array) -> Array:
        """Return the basis's coefficients, along the last axis."""
        return coef @ self.back.T + self.origin * self.constant

    def inward(self, coefficients: Array) -> Array:
        """Return standard coefficients, along the last axis."""
        shifted = coefficients - self.origin * self.constant
        return np.asarray(np.linalg.solve(self.back, shifted.T).T, float)


@dataclass(frozen=True)
class Problem:
    """Distinct rows in order of their response, in standard units.

    Attributes
    ----------
    rows : SharedRows
    copies : ndarray, shape (n,)
        How many rows of the data each one is.
    each : ndarray, shape (n,)
        The weight of one copy: one, unless the weights are relative.
    event : ndarray of bool, shape (n,), or None
        Which responses were observed, if any was censored.
    remote : ndarray of bool, shape (n,)
        The leverage points of the linear terms.
    roughness : tuple of Roughness
        One for each smooth.
    cone : ndarray or None
        The shapes, as rows C with Cb >= 0.
    scaling : Scaling
    """

    rows: SharedRows
    copies: Array
    each: Array
    event: Mask | None
    remote: Mask
    roughness: tuple[Roughness, ...]
    cone: Array | None
    scaling: Scaling

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return self.rows.x.shape[1]

    @cached_property
    def counts(self) -> Array:
        """The number of observations that each row stands for, censored or not."""
        return self.copies * self.each

    @cached_property
    def weights(self) -> Array:
        """The weight of each row in the objective; zero if it is censored."""
        return self.weigh(self.counts[None])[0]

    @cached_property
    def gram(self) -> Array:
        """X'WX."""
        return self.rows.gram(self.weights[None])[0]

    def weigh(self, counts: Array) -> Array:
        """Apply the Kaplan-Meier weights to each row of counts, shape (problems, n)."""
        if self.event is None:
            return counts
        return np.array(
            [kaplan_meier_weights(self.rows.y, self.event, c) for c in counts]
        )

    def residuals(self, coef: Array) -> Array:
        """Return the residuals of one set of coefficients."""
        return self.rows.residuals(coef[None])[0]

    def penalty(self, stiffness: Array) -> Array | None:
        """Return the sum of the roughness matrices, each times its stiffness."""
        if not self.roughness:
            return None
        total = np.zeros((self.width, self.width))
        for weight, term in zip(stiffness, self.roughness, strict=True):
            total[term.columns, term.columns] += weight * term.matrix
        return total

    def thinned(self, size: int) -> Problem:
        """Return about `size` rows, with weights that stand for them all.

        The sample is systematic along the response. Half of it goes by leverage, so that
        rare categories stay in.
        """
        size = max(size, 10 * self.width)
        if len(self) <= 1.25 * size:
            return self
        chance = np.minimum(size * self._importance, 1)
        kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
        x = self.rows.x[kept]
        if not isinstance(x, np.ndarray) and len(kept) * self.width <= _DENSE_CELLS:
            x = x.toarray()
        return replace(
            self,
            rows=SharedRows(x, self.rows.y[kept]),
            copies=self.copies[kept],
            each=self.weights[kept] / (chance[kept] * self.copies[kept]),
            event=None,
            remote=self.remote[kept],
        )

    @cached_property
    def _importance(self) -> Array:
        inverse = np.linalg.inv(ridged(self.gram))
        leverage = np.empty(len(self))
        for start in range(0, len(self), _BLOCK):
            block = self.rows.x[start : start + _BLOCK]
            leverage[start : start + _BLOCK] = (block * (block @ inverse)).sum(axis=1)
        leverage = np.maximum(leverage, 0) * self.weights
        return (self.weights / self.weights.sum() + leverage / leverage.sum()) / 2

    def reweighted(self, factor: float) -> Problem:
        """Return the problem with every weight multiplied by a factor."""
        return replace(self, each=self.each * factor)

    def of_residuals(self, coef: Array) -> Problem:
        """Return the problem of finding the mode of a fit's residuals, (2.10)."""
        residuals = self.residuals(coef)
        order = np.argsort(residuals)
        return Problem(
            SharedRows(np.ones((len(self), 1)), residuals[order]),
            self.copies[order],
            (self.weights / self.copies)[order],
            None,
            np.zeros(len(self), dtype=bool),
            (),
            None,
            replace(
                self.scaling, back=self.scaling.unit * np.eye(1), constant=np.ones(1)
            ),
        )


def standard_problem(
    basis: AdditiveBasis,
    predictors: Encoded,
    y: Array,
    weights: Array,
    event: Mask | None,
) -> tuple[Problem, Index]:
    """Sort, merge and scale the rows. Also return which distinct row each one became."""
    counts = as_counts(weights)
    whole = are_frequencies(weights)
    event = None if event is None or event.all() else event
    keys = [*predictors.linear.T, *predictors.values.T, *predictors.groups.T]
    keys += ([] if whole else [counts]) + ([] if event is None else [event])
    first, which = _merge(y, keys)
    merged = np.asarray(np.bincount(which, counts), float)
    copies = merged if whole else np.bincount(which).astype(float)

    y, linear = y[first], predictors.linear[first]
    origin = weighted_median(y, merged) if basis.constant.any() else 0.0
    unit = typical_size(y - origin, merged) or abs(origin) or 1.0
    remote = remote_rows(linear[:, ~indicator_columns(linear)], merged)
    numeric = basis.size - basis.transform.shape[1]
    if basis.smooths:
        x = basis.matrix(predictors)[first]
        back = _recentring(x[:, numeric:].toarray(), merged, basis.constant)
        x = sparse.csr_array(x @ sparse.csr_array(back))
        x = x.toarray() if len(first) * basis.size <= _DENSE_CELLS else x
    else:
        x = basis.linear_columns(linear)
        back = _recentring(x[:, numeric:], merged, basis.constant)
        x = (back.T @ x.T).T  # Whole columns in memory make each step quicker.

    pairs = zip(basis.spans, basis.roots(), strict=True)
    roughness = [Roughness(span, root.T @ root) for span, root in pairs]
    cone = basis.shape_rows().toarray()
    cone = cone[np.abs(cone).sum(axis=1) > 0]
    problem = Problem(
        SharedRows(x, (y - origin) / unit),
        copies,
        merged / copies,
        None if event is None else event[first],
        remote,
        tuple(roughness),
        cone if len(cone) else None,
        Scaling(origin, unit, unit * back, basis.constant, float(counts[0] / weights[0])),
    )
    return problem, which


def _merge(y: Array, keys: list[Array]) -> tuple[Index, Index]:
    """Order the rows by y, and ties by the keys, and find the runs of identical rows.

    Returns the first row of each run, and each row's run.
    """
    order = np.argsort(y)
    same = y[order[1:]] == y[order[:-1]]
    if same.any():
        # One generic mix of the keys orders the ties as well as a pass for each would.
        mix = np.zeros(len(y))
        factors = np.random.default_rng(0).uniform(1, 2, len(keys))
        for factor, key in zip(factors, keys, strict=True):
            low, high = float(key.min()), float(key.max())
            mix += (key - low) * (factor / ((high - low) or 1.0))
        order = np.lexsort((mix, y))
        pairs = np.flatnonzero(same & (mix[order[1:]] == mix[order[:-1]]))
        for key in keys:
            pairs = pairs[key[order[pairs]] == key[order[pairs + 1]]]
        same[:] = False
        same[pairs] = True
    opens = np.append(True, ~same)
    which = np.empty(len(y), dtype=np.intp)
    which[order] = np.cumsum(opens) - 1
    return order[opens], which


def _recentring(numeric: Array, counts: Array, constant: Array) -> Array:
    """Return the change of basis that centres and scales the last columns robustly.

    The basis uses means and standard deviations, which one far row can dominate.
    """
    back, start = np.eye(len(constant)), len(constant) - numeric.shape[1]
    stride = slice(None, None, max(1, len(numeric) // 5000))
    for at, column in enumerate(numeric[stride].T, start):
        centre = weighted_median(column, counts[stride]) if constant.any() else 0.0
        deviations = np.where(np.abs(column - centre) > 1e-13, column - centre, 0.0)
        back[:, at] -= centre * constant
        back[:, at] /= typical_size(deviations, counts[stride]) or 1.0
    return back
