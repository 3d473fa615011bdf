"""The selectors of the bandwidths."""
