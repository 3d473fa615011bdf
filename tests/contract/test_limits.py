"""Calls past the documented limits are refused before they allocate."""

import os
import subprocess
import sys

import pytest

UNDER_A_CAP = """
import resource, warnings
import numpy as np
import modalreg
from tests.contract.cases import CASES, sample

wide = sample(100_000).assign(g=np.arange(100_000))
small = sample()
calls = []
for case in CASES:
    case.model_class
    calls += [
        (case, small, "y ~ s(x, b=10**9)", {}),
        (case, small, "y ~ s(x, degree=10**9)", {}),
        (case, small, "y ~ s(x, knots=range(10**9))", {}),
        (case, small, "y ~ bs(x, df=10**9)", {}),
        (case, small, "y ~ cr(x, 10**9)", {}),
        (case, wide, case.formula() + " + C(g)", {}),
        (case, wide, "y ~ s(x, by=g)", {}),
        (case, small, "y ~ " + "I(" * 500 + "x" + ")" * 500, {}),
        (case, small, "y ~ " + " * ".join(f"I(x + {k})" for k in range(40)), {}),
    ]
calls += [
    (CASES[0], wide.assign(g=wide.g % 1000), "y ~ s(x, b=1000, by=g)", {}),
    (CASES[1], wide, "y ~ s(x, b=1000)", {"quantiles": np.linspace(0.01, 0.99, 200)}),
    (CASES[1], small, "y ~ s(x)", {"quantiles": np.linspace(0.01, 0.99, 100_000)}),
]
CASES[0].fit(small)
with open("/proc/self/statm") as status:
    used = int(status.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
for case, data, formula, options in calls:
    try:
        case.fit(data, formula, **options)
    except ValueError as error:
        assert "limit" in str(error), (case.name, formula[:40], error)
    else:
        raise AssertionError((case.name, formula[:40]))
huge, many = range(1, 10**9), np.linspace(1, 2, 101)
grids = [(case, huge) for case in CASES if case.name not in ("LocalModal", "Multimodal")]
grids += [(CASES[1], {"lam": many, "kappa": many}), (CASES[5], [huge, [1]])]
grids += [(CASES[5], [many, many]), (CASES[6], [many, many])]
for case, grid in grids:
    try:
        case.model_class.from_formula(case.formula(), small).fit(grid=grid)
    except ValueError as error:
        assert "limit" in str(error), (case.name, error)
    else:
        raise AssertionError((case.name, "grid"))
print(len(calls) + len(grids), "refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The cap needs Linux.")
def test_oversized_calls_are_refused_under_a_memory_cap(request):
    shown = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP],
        capture_output=True,
        text=True,
        cwd=request.config.rootpath,
        env=os.environ,
    )
    assert shown.stdout.strip() == "95 refused", shown.stderr
