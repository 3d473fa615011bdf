"""What a model of curves derives from its rows and options, before any fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core import limits
from ..core.arrays import Array
from ..core.notes import Note
from ..formula import Frame
from ..formula.basis import additive_basis
from ..smoothing import roughness_of
from ..solvers import check_size
from ..splines import AdditiveBasis
from ..stats.kde import kernel_density, reference_bandwidth
from .bounds import Bounds
from .estimate import CurveProblem
from .link_choice import choose_link
from .links import IDENTITY, Link


@dataclass(frozen=True, eq=False)
class CurveSetup:
    """What a model's options fix before any fit.

    Attributes
    ----------
    frame : Frame
    bounds : Bounds
    by_density : bool
        Whether ``weights="density"`` was asked for.
    link : Link
        The scale on which `frame` holds the response, and `bounds` their values.
    """

    frame: Frame
    bounds: Bounds
    by_density: bool
    link: Link = IDENTITY

    @cached_property
    def _basis_and_notes(self) -> tuple[AdditiveBasis, tuple[Note, ...]]:
        frame = self.frame
        return additive_basis(frame.design, frame.predictors, frame.weights)

    @property
    def basis(self) -> AdditiveBasis:
        """The basis that all the curves share."""
        return self._basis_and_notes[0]

    @cached_property
    def density(self) -> Array | float:
        """The factor on each row's loss: (35) of Yao et al. (2023), or else 1.

        With several predictors it is the product of their densities.
        """
        if not self.by_density:
            return 1.0
        frame, design = self.frame, self.frame.design
        periods = {m.column: m.period for term in design.smooths for m in term.margins}
        product = np.ones(len(frame))
        for column, variable in enumerate(design.variables):
            period = periods.get(column) or variable.period
            x = frame.predictors.values[:, column]
            x = x if period is None else x % period
            width = reference_bandwidth(x, frame.weights, frame.weight_type or "auto")
            if width:
                product *= kernel_density(x, frame.weights, width, period=period)
        return product

    @property
    def loss_weights(self) -> Array:
        """The weight of each row's check loss."""
        weights = self.frame.weights
        return weights * self.density if self.by_density else weights

    def check_size(self, curves: int) -> None:
        """Refuse, before any work, more curves than the solver can fit together."""
        if curves * self.basis.size * (self.basis.size + 1) > limits.NEWTON_MATRIX:
            some = np.arange(0, len(self.frame), 1 + len(self.frame) // 20_000)
            check_size(curves, self.basis.matrix(self.frame.predictors.take(some)))

    def problem(self) -> CurveProblem:
        """Return a new problem. It holds the design matrix, so it is not kept here."""
        basis, notes = self._basis_and_notes
        return CurveProblem(self.frame, basis, self.bounds, notes, self.link)

    def on_scale(self, link: Link) -> CurveSetup:
        """Return the setup with the response and the bounds on a link's scale."""
        if link is self.link:
            return self
        frame, bounds = link.frame(self.frame), link.bounds(self.bounds, self.frame.y)
        return CurveSetup(frame, bounds, self.by_density, link)

    def best_link(self) -> Link:
        """Return the link that ``link="auto"`` stands for."""
        basis, design = self.basis, self.basis.matrix(self.frame.predictors)
        if not basis.constant.any():
            design = sparse.csr_array(
                sparse.hstack([design, np.ones((len(self.frame), 1))])
            )
        return choose_link(self.frame, self.bounds, design, roughness_of(basis))
