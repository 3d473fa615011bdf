"""Kernels on lines and circles, conditional densities, and the search for modes."""
