"""From clean rows to the record of a local modal fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Index
from ..core.checks import counted
from ..core.notes import Note
from ..formula import Frame
from ..stats.censoring import Censoring, describe_censoring, kaplan_meier_weights
from ..stats.robust import weighted_median
from ..stats.sample import Sample, merge_rows
from ..stats.ties import Ties, find_ties
from .curve import LocalCurve
from .plugin import PlugIn
from .record import LocalFit, Risk
from .tuning import Grid, score_bandwidths
from .windows import GAP, Spacing

#: Fewer rows than this get a warning.
_FEW_ROWS = 30
#: An interval without data gets a note if it is this share of the predictor's range.
_WIDE_GAP = 0.1
#: A dispersion above this gets a note.
_DEPENDENT = 2.5
#: From this many robust standard deviations, the response's kernel gives a robust mean.
_MEAN_LIKE = 1.5


@dataclass(frozen=True)
class LocalProblem:
    """The rows of a fit, sorted, merged and measured from their medians.

    Attributes
    ----------
    sample : Sample
        The observed rows. Censoring weights are in its `unit`.
    spacing : Spacing
    ties : Ties
        Of the response, in its own units.
    origin : tuple of float
        What was taken from the predictor and from the response.
    span : tuple of float
        The range of the predictor from that origin, censored rows included.
    censoring : Censoring or None
    names : tuple of str
        Of the predictor and the response.
    clusters : ndarray of int or None
        The group of dependent rows that each row of the sample is in.
    """

    sample: Sample
    spacing: Spacing
    ties: Ties
    origin: tuple[float, float]
    span: tuple[float, float]
    censoring: Censoring | None
    names: tuple[str, str]
    clusters: Index | None

    def plug_in(self, follow: bool) -> PlugIn:
        """Fit the pilot, with a spread that varies along the predictor if `follow`."""
        ties = replace(self.ties, value=self.ties.value - self.origin[1])
        return PlugIn(self.sample, self.spacing, ties, self.clusters, follow)


def prepare(frame: Frame, degree: int) -> LocalProblem:
    """Put the rows in a form that does not depend on their order."""
    x, y = frame.predictors.values[:, 0], frame.y
    weights, event = frame.weights, frame.event
    names = frame.design.variables[0].name, frame.design.response.name
    copies = weights
    if frame.weight_type == "sampling":
        copies, weights = np.ones(len(y)), weights / weights.max()
    censoring, extremes = None, (x.min(), x.max())
    if event is not None:
        censoring = describe_censoring(y, event, weights, names[1])
        weights = kaplan_meier_weights(y, event, weights)
    # A row this light could only bring underflow.
    used = weights > 1e-30 * weights.max()
    codes = [] if frame.clusters is None else [frame.clusters[used]]
    merged = merge_rows([x[used], y[used], *codes], copies[used], "frequency")
    x, y = x[used][merged.index], y[used][merged.index]
    weights, copies = merged.total(weights[used]), merged.copies
    x0, y0 = weighted_median(x, weights), weighted_median(y, weights)
    sample = Sample(x[:, None] - x0, y - y0, weights / copies, copies)

    distinct = 1 + int(np.count_nonzero(np.diff(sample.x[:, 0])))
    if distinct < max(degree + 1, 2):
        among = " among the uncensored rows" if censoring and censoring.share else ""
        remedy = "Use a lower degree." if distinct > 1 else "Add rows in which it varies."
        raise ValueError(
            f"{names[0]} has {counted(distinct, 'distinct value')}{among}, too few for a "
            f"local polynomial of degree {degree}. {remedy}"
        )
    span = (float(extremes[0] - x0), float(extremes[1] - x0))
    ties = find_ties(y, copies)
    clusters = codes[0][merged.index] if codes else None
    return LocalProblem(
        sample, Spacing(sample, degree), ties, (x0, y0), span, censoring, names, clusters
    )


def estimate(
    problem: LocalProblem,
    bandwidth: str | tuple[float, float],
    *,
    follow: bool,
    grid: Grid | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> LocalFit:
    """Choose the bandwidths, unless they are given, and fit the curve."""
    plug_in = problem.plug_in(follow)
    risk = None
    if isinstance(bandwidth, str):
        selector = bandwidth
        risk = score_bandwidths(plug_in, selector, grid, n_jobs=n_jobs, progress=progress)
        widths = risk.best
    else:
        selector, widths = "given", bandwidth
    curve = plug_in.fit(widths, bridge=follow)
    notes = (
        *(problem.censoring.notes if problem.censoring else ()),
        *problem.ties.notes(problem.names[1]),
        *_data_notes(problem, widths),
        *_dependence_notes(problem, plug_in.pilot.dispersion),
        *_fit_notes(problem, curve, widths, risk),
        *_mean_notes(problem, plug_in, curve, widths),
    )
    return LocalFit(
        problem.spacing.degree,
        widths,
        selector,
        problem.origin,
        curve,
        plug_in.bias(curve.anchors, widths),
        risk,
        problem.censoring,
        curve.convergence,
        notes,
    )


def sensitivity(
    problem: LocalProblem, fit: LocalFit
) -> tuple[dict[float, LocalCurve], Risk]:
    """Return rough curves at half and twice the bandwidths, and the bandwidths' scores."""
    plug_in, curves = problem.plug_in(fit.curve.spread is not None), {}
    for factor in (0.5, 2):
        widths = (factor * fit.bandwidth[0], factor * fit.bandwidth[1])
        curves[factor] = plug_in.fit(widths, rough=1e-3)
    return curves, fit.risk or plug_in.risk()


def _data_notes(problem: LocalProblem, bandwidth: tuple[float, float]) -> Iterator[Note]:
    x_name, y_name = problem.names
    size, sites = problem.sample.copies.sum(), problem.spacing.sites
    if size < _FEW_ROWS:
        yield Note(
            f"With {size:.0f} observed values of {y_name}, its mode is barely determined. "
            "Read the curve as a rough guide, or add rows.",
            "data",
        )
    edges = np.r_[problem.span[0], sites, problem.span[1]]
    longest = np.diff(edges).max()
    share = longest / np.ptp(edges)
    if share > _WIDE_GAP and longest > GAP * bandwidth[0]:
        yield Note(
            f"{y_name} is not observed over a stretch of {x_name} that is {share:.0%} of "
            "its range. The curve there only joins up the fits beside it."
        )
    if problem.ties.rounded and problem.ties.floor > 0.8 * bandwidth[1]:
        yield Note(
            f"{y_name} is recorded in steps of {problem.ties.step:g}. Below a bandwidth "
            f"of {problem.ties.floor:g} the curve sticks to those steps, so a chosen "
            "bandwidth is kept at least that wide."
        )


def _dependence_notes(problem: LocalProblem, dispersion: float) -> Iterator[Note]:
    if dispersion > _DEPENDENT and problem.clusters is None:
        yield Note(
            f"Rows that are close in {problem.names[0]} stray together, with about "
            f"{dispersion:,.0f} times the variance of independent rows. The plug-in "
            "bandwidths allow for that; cross-validation and conf_band need groups=."
        )


def _mean_notes(
    problem: LocalProblem,
    plug_in: PlugIn,
    curve: LocalCurve,
    bandwidth: tuple[float, float],
) -> Iterator[Note]:
    """Say where the response's kernel is too wide to tell a mode from a mean."""
    sample = problem.sample
    spreads, shares = plug_in.spreads(sample.y - curve(sample.x[:, 0]))
    spreads = np.maximum(spreads, plug_in.least)
    wide = bandwidth[1] > _MEAN_LIKE * spreads
    if not wide.any() or problem.ties.point_mass:
        return
    where = "" if wide.all() else f" in {shares @ wide:.0%} of the rows"
    across = max(0.7 * float(np.median(spreads[wide])), plug_in.least)
    narrower = f"({bandwidth[0]:.3g}, {across:.2g})"
    narrower += "" if curve.spread is None else ", scale='auto'"
    yield Note(
        f"The bandwidth for {problem.names[1]} is over {_MEAN_LIKE:g} robust standard "
        f"deviations of the residuals{where}, so the curve{' there' * bool(where)} is in "
        "effect a robust mean. That is the mode only if the errors are symmetric, and a "
        f"slight skew can pass unseen. To check, compare a fit with bandwidth={narrower}."
    )


def _fit_notes(
    problem: LocalProblem,
    curve: LocalCurve,
    bandwidth: tuple[float, float],
    risk: Risk | None,
) -> Iterator[Note]:
    x_name, y_name = problem.names
    if not curve.convergence.converged:
        yield Note(
            "Some local fits stopped at the limit of iterations, where the density of "
            f"{y_name} has a flat top. Try a wider bandwidth for {y_name}.",
            "convergence",
        )
    if jumps := int(np.count_nonzero(np.diff(curve.jumps * 1, prepend=0) > 0)):
        yield Note(
            f"The curve jumps in {counted(jumps, 'place')}, where two peaks of {y_name} "
            "are about equally high. If both are real, Multimodal shows them; if not, "
            "use wider bandwidths."
        )
    narrowest = (
        risk is not None and bandwidth[0] == risk.predictor[0] < risk.predictor[-1]
    )
    # Where the rows are too sparse for it anyway, a narrower one would change nothing.
    if narrowest and problem.spacing.widths(np.zeros(1), 0)[0] < 0.7 * bandwidth[0]:
        yield Note(
            f"The bandwidth for {x_name} is the narrowest tried, so the curve may have "
            "finer detail. Compare a fit with a narrower one, given as bandwidth=(for "
            f"{x_name}, for {y_name}).",
            "tuning",
        )
