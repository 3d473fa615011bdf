"""A penalty weight that varies along its predictor, and still serves as a number."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..formula import SmoothTerm
from ..splines import Smooth


class PenaltyWeight(float):
    """A λ that a fit chose, with what ``fit`` needs to repeat that fit.

    As a number, it is the geometric mean of λ(x) over the rows. A multiple of it keeps
    the attributes. ``float()`` drops them, which leaves the published estimator.

    Attributes
    ----------
    profile : Series or None
        λ(x) over its mean, at the middle of each spline piece; with ``by=``, in each
        group. None if λ is constant.
    adjusted : bool
        Whether ``fit`` is to adjust the curves where they rest on few rows, as it does
        when it chooses λ itself.
    """

    profile: pd.Series | None
    adjusted: bool

    def __new__(
        cls, value: float, profile: pd.Series | None = None, adjusted: bool = False
    ) -> PenaltyWeight:
        """Attach a profile to a number."""
        weight = super().__new__(cls, value)
        weight.profile, weight.adjusted = profile, adjusted
        return weight

    def __mul__(self, factor: Any) -> Any:
        return self._scaled(float(self).__mul__(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Any:
        return self._scaled(float(self).__truediv__(divisor))

    def _scaled(self, value: Any) -> Any:
        if value is NotImplemented:
            return value
        return PenaltyWeight(value, self.profile, self.adjusted)


def labelled_profile(
    factors: Array, term: SmoothTerm, smooth: Smooth
) -> pd.Series | None:
    """Return the factors of a curve's pieces by group and place, unless all are one."""
    if (factors == 1).all():
        return None
    index = _middles(term, smooth)
    if term.by:
        groups = pd.Index(smooth.groups, name=term.by)
        index = pd.MultiIndex.from_product([groups, index])
    return pd.Series(factors.copy(), index, name="factor")


def profile_on(weight: float, term: SmoothTerm, smooth: Smooth) -> Array:
    """Return a weight's factor in each piece of each group, interpolating its profile.

    The pieces need not be those it was chosen on. A profile along another variable, or
    of other groups, is left out.
    """
    middles, profile = _middles(term, smooth), getattr(weight, "profile", None)
    factors = np.ones((smooth.curves, len(middles)))
    names = [term.by, middles.name] if term.by else [middles.name]
    if profile is None or list(profile.index.names) != names:
        return factors.ravel()
    for at, group in enumerate(smooth.groups or [None]):
        if group is None or group in profile.index:
            own = profile if group is None else profile.loc[group]
            factors[at] = np.interp(middles, own.index, own)
    return factors.ravel()


def _middles(term: SmoothTerm, smooth: Smooth) -> pd.Index:
    breaks = smooth.spline.breaks
    return pd.Index(breaks[:-1] + np.diff(breaks) / 2, name=term.margins[0].name)
