"""Accuracy and speed benchmarks. Run one as ``python -m benchmarks.NAME``.

Importing this package, which ``-m`` does before NumPy loads, sets the numerical libraries
to one thread, here and in any process started from here.
"""

import os

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
    "POLARS_MAX_THREADS",
)
os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
