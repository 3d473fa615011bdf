"""A model of the spread, which gives each row its own bandwidth, and a test for the need."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..formula import Frame, Predictors, Source, build_frame
from ..formula.basis import additive_basis
from ..smoothing import roughness_of
from ..smoothing.sample import draw_sample
from ..smoothing.spread import fit_log_spread, fit_spread_curve, spread_scores
from ..solvers.modal_em import ridged
from ..solvers.modal_kernels import GAUSSIAN
from ..splines import AdditiveBasis
from ..stats.robust import typical_size, weighted_quantile
from ..stats.ties import Ties
from .design import LinearDesign, rescaled
from .problem import LinearProblem
from .record import SpreadModel
from .robust import RobustPilot, fit_pilot, informative_rows
from .tuning import dependence

#: The name that a formula for the scale gets on its left side.
_RESPONSE = "_residual_"
#: The first pilot weighs all rows alike, and its error passes for spread on the quiet ones.
_ROUNDS = 2
_MOST_ROWS = 20_000
#: The prior precision of each linear effect on the log spread. It settles rare categories.
_PRIOR = 0.4
#: A spread counts as unequal at this level, and as misleading if some rows clearly have
#: this many times the typical one, or as many times less.
_LEVEL, _MISLEADING = 0.01, 2.0


def scale_frame(frame: Frame, formula: str, table: pd.DataFrame | None = None) -> Frame:
    """Evaluate a formula for the scale on a `table`, or on the data of a model's rows."""
    if table is None:
        table = frame.table.reset_index(drop=True)
        if (given := frame.origin) is not None:
            used = slice(None) if frame.positions is None else frame.positions
            others = [name for name in given.names if name not in table]
            table = table.assign(**{n: given.column(n).iloc[used].array for n in others})
    data = pd.DataFrame({_RESPONSE: 0.0}, table.index).join(table)
    try:
        source = Source(f"{_RESPONSE} {formula}", data, frame.design.captured)
        own = build_frame(source, missing="raise")
    except ValueError as error:
        message = re.sub(f"'{_RESPONSE}'(, | and )|{_RESPONSE} ", "", str(error))
        message = message.replace("pass missing='drop'", "leave those rows out")
        raise ValueError(f"In scale={formula!r}: {message}") from None
    response = set(frame.design.response.sources) - set(frame.design.columns)
    if response & set(own.design.columns) or own.design.training.offset is not None:
        raise ValueError(
            f"scale={formula!r} has the response or an offset() among its terms. Name "
            "predictors only."
        )
    return own


def fit_scale(
    frame: Frame,
    prepared: LinearDesign,
    scale: str,
    ties: Ties,
) -> tuple[SpreadModel, LinearDesign]:
    """Fit the spread to a robust fit's residuals, and that fit again given the spread.

    `scale` is ``"auto"`` or a formula, and `ties` are in standard units. Returns the model
    of the spread, and the design with each row divided by it.
    """
    basis, predictors, table = prepared.basis, frame.predictors, None
    if scale != "auto":
        own = scale_frame(frame, scale)
        predictors, table = own.predictors, own.table.drop(columns=_RESPONSE)
        basis = additive_basis(own.design, predictors, frame.weights)[0]
    matrix = basis.matrix(predictors)
    for _ in range(_ROUNDS):
        problem, row_of = prepared.problem, prepared.row_of
        residuals = problem.residuals(fit_pilot(problem).coef)
        shares = _measured(problem, residuals, ties) * problem.weights / problem.counts
        sizes = np.hypot(residuals * problem.relative_spread, ties.floor / 2)[row_of]
        counts = prepared.counts * shares[row_of]
        model = SpreadModel(scale, table, basis, np.zeros(basis.size), (0.0, 0.0), 0.0)
        if np.count_nonzero(counts) > 1:
            sample = draw_sample(matrix, sizes, counts, _MOST_ROWS, frame.clusters)
            given = sizes[sample.rows], sample.counts, sample.clusters
            model = _regress(model, predictors.take(sample.rows), *given)
        prepared = rescaled(frame, prepared, model(predictors))
    return model, prepared


def _regress(
    model: SpreadModel,
    predictors: Predictors,
    sizes: Array,
    counts: Array,
    clusters: Index | None,
) -> SpreadModel:
    """Fit the log spread to the sizes of residuals; if automatic, then bend its link."""
    basis = model.basis
    coefficients = _log_linear(
        basis, basis.matrix(predictors).toarray(), sizes, counts, clusters
    )
    index = basis.evaluate(predictors, coefficients)
    # Beyond the data, a log-linear spread would run wild.
    low, high = float(index.min()), float(index.max())
    model = replace(model, coefficients=coefficients, limits=(low, high))
    if model.formula == "auto":
        link = fit_spread_curve(index, sizes * np.exp(-index), counts, clusters)
        model = replace(model, link=link)
    return replace(model, level=np.average(np.log(model(predictors)), weights=counts))


def _log_linear(
    basis: AdditiveBasis, x: Array, sizes: Array, counts: Array, clusters: Index | None
) -> Array:
    """Return the coefficients of the log spread, with a level of its own set aside."""
    x = np.column_stack([x, np.ones(len(x))])
    # Where the basis holds a constant too, the prior shares it out.
    prior = np.diag(np.r_[np.full(basis.size, _PRIOR), 1e-3])
    prior[: basis.linear_start] *= 0.01
    fitted, _ = fit_log_spread(
        x, sizes, counts, roughness_of(basis), prior=prior, clusters=clusters
    )
    return fitted[:-1]


def _measured(problem: LinearProblem, residuals: Array, ties: Ties) -> Mask:
    """Flag the rows whose residuals say something of the spread.

    One that the fit passes through, such as the only row of its category, does not.
    """
    used = informative_rows(problem, residuals, ties)
    if ties.step:
        return used
    return used & (np.abs(residuals) > 1e-6 * typical_size(residuals, problem.weights))


def unequal_spread(
    whole: LinearProblem, pilot: RobustPilot, ties: Ties, name: str
) -> list[Note]:
    """Say so if the spread about a robust fit depends on the model's terms.

    The test is the score test of `fit_log_spread`, studentised as Koenker's form of the
    Breusch-Pagan test is.
    """
    problem = whole.few
    residuals = problem.residuals(pilot.coef)
    weights = problem.weights * _measured(problem, residuals, ties)
    if not weights.any():
        return []
    counts = weights * (weights.sum() / (weights**2 / problem.copies).sum())
    shares, unit = counts / counts.sum(), typical_size(residuals, counts) or 1.0
    u = np.hypot(residuals, ties.floor / 2) * np.sign(residuals + 1e-300) / unit
    scores, slopes = spread_scores(u)
    # Under skew, an error in the fit changes the sizes of residuals: take that part out.
    height, _, dpsi = GAUSSIAN.profile((u / 3) ** 2)
    drift = shares @ (slopes / np.where(u, u, 1)) / max(shares @ dpsi, 0.1)
    scores = scores - drift * u * height
    scores -= shares @ scores
    gram = problem.rows.gram(counts[None])[0]
    moment = problem.rows.moment((counts * scores)[None])[0]
    size = counts.sum() / problem.weights.sum()
    penalty = pilot.penalty
    inverse = np.linalg.inv(ridged(gram if penalty is None else gram + size * penalty))
    # With smooths the statistic is a weighted sum of squares: match two of its moments.
    influence, level = inverse @ gram, int(problem.scaling.constant.any())
    mean, half = np.trace(influence) - level, np.sum(influence * influence.T) - level
    variance = shares @ scores**2 * dependence(problem, scores * (weights > 0), penalty)
    if half < 0.5 or variance < 1e-12:
        return []
    statistic, count = moment @ inverse @ moment / variance * mean / half, mean**2 / half
    pvalue = float(chdtrc(count, statistic))
    if pvalue > _LEVEL:
        return []

    x = problem.rows.x
    x = x if isinstance(x, np.ndarray) else x.toarray()
    fitted = fit_log_spread(
        x, u, counts, problem.roughness, prior=_PRIOR * np.eye(problem.width)
    )
    tail = min(5 / counts.sum(), 0.05)
    low, middle, high = weighted_quantile(x @ fitted[0], counts, [tail, 0.5, 1 - tail])
    # Two standard errors are taken off the effects.
    clear = max(high - middle, middle - low) * (1 - 2 / np.sqrt(statistic - count + 1))
    found = (
        f"The spread of {name} changes with the predictors, by a factor of about "
        f"{np.exp(high - low):,.{int(high - low < 2.25)}f} (p {_shown(pvalue)})."
    )
    if clear < np.log(_MISLEADING):
        advice = "predict_interval follows it only after fit(scale='auto')."
        return [Note(f"{found} {advice}")]
    advice = (
        "One bandwidth cannot suit all the rows, so standard errors and prediction "
        "intervals can mislead. Use fit(scale='auto'), or give scale= a formula."
    )
    return [Note(f"{found} {advice}", "data")]


def _shown(pvalue: float) -> str:
    return "< 0.001" if pvalue < 0.001 else f"= {pvalue:.3f}"
