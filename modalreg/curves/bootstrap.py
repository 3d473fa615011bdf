"""The units that a bootstrap resamples."""

from ..base.resampling import resampler

__all__ = ["resampler"]
