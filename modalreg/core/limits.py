"""The largest problems accepted. Past these, a call is refused before it allocates."""

PIECES = 1_000
"""Pieces of one spline, ``b``."""
DEGREE = 10
"""Degree of a spline."""
LEVELS = 200
"""Quantile levels in one fit."""
DESIGN_COLUMNS = 2_000
"""Columns of a design: linear, categorical and spline together."""
NEWTON_MATRIX = 150_000_000
"""Numbers in the band of the matrix that each step of the solver factorises."""
SEARCH_GRID = 10_000
"""Candidate tuning values in one search."""
REPLICATES = 100_000
"""Bootstrap or simulation replicates."""
FOLDS = 1_000
"""Folds of a cross-validation."""
MAGNITUDE = 1e60
"""Size of a value, and inverse size of a variable, whose powers floats can still hold."""
FORMULA_DEPTH = 30
"""Levels of brackets in a formula."""
FORMULA_TERMS = 2_000
"""Terms of a formula, once ``*`` and ``**`` are expanded."""
