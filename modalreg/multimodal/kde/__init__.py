"""The kernel estimate of a conditional density, and the search for its modes."""
