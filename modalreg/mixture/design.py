"""From a formula's rows to those that a mixture is fitted to."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, Index
from ..formula import Design, Frame, Predictors
from ..splines import AdditiveBasis
from ..stats.kernels import TURN
from ..stats.sample import as_counts, distinct_rows
from .problem import MixtureData

#: The most entries in the design, which EM holds dense.
MOST_ENTRIES = 200_000_000


def refuse_shapes(design: Design, model: str) -> None:
    """Refuse a smooth with ``shape=``, which EM cannot keep."""
    for term in design.smooths:
        if any(margin.shape for margin in term.margins):
            raise ValueError(
                f"{model} cannot hold {term.name} to a shape. Leave shape= out."
            )


def frame_data(frame: Frame, basis: AdditiveBasis) -> MixtureData:
    """Return the rows of a model, with an angle in radians."""
    period = frame.design.response.period
    return formula_data(
        frame.design,
        basis,
        frame.predictors,
        frame.y if period is None else frame.y % period * (TURN / period),
        as_counts(frame.weights, frame.weight_type or "auto"),
        frame.clusters,
    )


def formula_data(
    design: Design,
    basis: AdditiveBasis,
    predictors: Predictors,
    y: Array,
    counts: Array,
    clusters: Index | None,
) -> MixtureData:
    """Return some rows on a formula's basis, with the terms along which they can tangle."""
    if len(y) * basis.size > MOST_ENTRIES:
        raise ValueError(
            f"{len(y):,} rows by {basis.size:,} coefficients is above the limit of "
            f"{MOST_ENTRIES:,} for a mixture. Lower b in s(), or use fewer terms."
        )
    curved = sorted({each.column for term in design.smooths for each in term.margins})
    factors = [
        distinct_rows(predictors.linear[:, term.columns])[1]
        for term in design.linear_terms
        if term.categorical and term.sources
    ]
    factors += [codes for codes in predictors.groups.T if codes.any()]
    return MixtureData(
        basis.matrix(predictors),
        y,
        counts,
        circular=design.response.period is not None,
        penalties=basis.margin_penalties(),
        positions=predictors.values[:, curved],
        factors=np.column_stack(factors) if factors else None,
        clusters=clusters,
    )
