"""Fit a mixture of regressions by EM."""

from .estimate import fit_mixture

__all__ = ["fit_mixture"]
