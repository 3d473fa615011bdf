"""From a sample to the record of a fit, and from that record to its modes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.notes import Convergence, Note
from ..stats.kernels import Gaussian
from ..stats.sample import Sample
from .coordinates import Coordinates
from .estimate import KernelModes, ModalDensity, build_estimator, check_fixed_points
from .evidence import LOWEST_DENSITY
from .experts import MOST_COMPONENTS, MixtureModes, fit_class_shares, fit_experts
from .masses import find_masses, mass_classes
from .record import MultimodalFit, Selection
from .supported import MassShares, SupportedModes, weigh
from .tuning.selectors import SelectorOptions, select


def fit_kernel(
    sample: Sample,
    coordinates: Coordinates,
    tuning: SelectorOptions | tuple[float, ...],
    degree: int,
    min_density: float | None,
) -> tuple[MultimodalFit, ModalDensity]:
    """Return the record and the kernel estimate, at given or selected bandwidths."""
    masses, rest = _split(sample, min_density)
    notes: tuple[Note, ...] = ()
    if isinstance(tuning, SelectorOptions):
        selection, notes = select(rest, coordinates, tuning)
    else:
        selection = Selection(None, tuning)
    least = _least(min_density)
    smooth = build_estimator(rest, coordinates, selection.bandwidth, degree, least)
    convergence = check_fixed_points(smooth)
    record = MultimodalFit(selection, degree, min_density, None, convergence, notes)
    return replace(record, point_masses=masses), smooth


def fit_mixture_modes(
    sample: Sample,
    coordinates: Coordinates,
    components: int | tuple[int, ...] | None,
    min_density: float | None,
    seed: np.random.SeedSequence,
) -> tuple[MultimodalFit, ModalDensity]:
    """Return the record and the mixture, with a given number of components or by BIC."""
    masses, rest = _split(sample, min_density)
    experts, notes = fit_experts(rest, coordinates, components, seed)
    fits, name = [part.fit for part in experts], coordinates.response.name
    sizes = np.array([fit.mixture.components for fit in fits])
    if components is None and sizes.max() == MOST_COMPONENTS:
        message = (
            f"BIC chose the most components allowed, {MOST_COMPONENTS}, so {name} may have "
            "more modes. Pass a larger n_components, or method='kernel'."
        )
        notes += (Note(message, "tuning"),)
    if components is not None and (sizes < components).any():
        message = (
            f"The rows of {name} support only {sizes.min()} of the components asked for. "
            "Lower n_components."
        )
        notes += (Note(message, "data"),)
    converged = all(fit.converged for fit in fits)
    convergence = Convergence(
        converged,
        "converged" if converged else "iteration limit",
        max(fit.iterations for fit in fits),
        {"step": max(fit.change for fit in fits)},
    )
    shares = fit_class_shares(_classes(sample, masses), coordinates) if masses else None
    record = MultimodalFit(
        Selection(None, ()),
        0,
        min_density,
        None,
        convergence,
        notes,
        experts,
        masses,
        shares,
    )
    return record, MixtureModes(rest, coordinates, experts, _least(min_density))


def smooth_estimate(
    fit: MultimodalFit, coordinates: Coordinates, sample: Sample
) -> ModalDensity:
    """Return the density of the rows that lie on no point mass."""
    rest, least = _off(sample, fit.point_masses), _least(fit.min_density)
    if fit.experts:
        return MixtureModes(rest, coordinates, fit.experts, least)
    return build_estimator(rest, coordinates, fit.selection.bandwidth, fit.degree, least)


def reported_modes(
    fit: MultimodalFit, smooth: ModalDensity, coordinates: Coordinates, sample: Sample
) -> ModalDensity:
    """Return the `smooth_estimate` with the modes that the fit reports."""
    if fit.min_density is not None:
        return smooth
    if not fit.point_masses:
        return SupportedModes(smooth, weigh(smooth))
    classes, shares = _classes(sample, fit.point_masses), smooth
    if fit.mass_shares is not None:
        shares = MixtureModes(classes, coordinates, (fit.mass_shares,))
    elif isinstance(smooth, KernelModes):
        # The kernel keeps the classes, which are one apart, from blurring together.
        shares = KernelModes(classes, smooth.predictors, Gaussian(0.05))
    masses = MassShares(np.array(fit.point_masses), sample, shares)
    return SupportedModes(smooth, weigh(smooth), masses)


def _least(min_density: float | None) -> float:
    return LOWEST_DENSITY if min_density is None else min_density


def _split(sample: Sample, min_density: float | None) -> tuple[tuple[float, ...], Sample]:
    """Return the point masses, which only the default `min_density` seeks, and the rest."""
    masses = tuple(find_masses(sample).tolist()) if min_density is None else ()
    return masses, _off(sample, masses)


def _off(sample: Sample, masses: tuple[float, ...]) -> Sample:
    return sample.take(~np.isin(sample.y, masses)) if masses else sample


def _classes(sample: Sample, masses: tuple[float, ...]) -> Sample:
    return replace(sample, y=mass_classes(sample.y, np.array(masses)))
