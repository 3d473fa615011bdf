"""Former home of some names in `sample`."""

from .sample import are_frequencies, as_counts, distinct_rows

__all__ = ["are_frequencies", "as_counts", "distinct_rows"]
