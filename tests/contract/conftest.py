from functools import cache

import pytest

from .cases import CASES, sample


@pytest.fixture(params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@cache
def _clean_fit(name):
    return next(case for case in CASES if case.name == name).fit(sample())


@pytest.fixture
def clean(case):
    """The default fit of the clean sample, shared between tests."""
    return _clean_fit(case.name)
