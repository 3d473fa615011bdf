"""Many quantile curves at once."""
