import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.duration.survfunc import SurvfuncRight

from modalreg.stats.censoring import describe_censoring, kaplan_meier_weights


def censored_sample(seed, n=60, decimals=1):
    rng = np.random.default_rng(seed)
    time, limit = rng.gamma(2, size=n), rng.exponential(4, size=n)
    return np.minimum(time, limit).round(decimals), time <= limit


def test_matches_the_product_formula_without_ties():
    y, event = censored_sample(0, decimals=12)
    order = np.argsort(y)
    n = len(y)
    factors = 1 - (1 - event[order]) / (n - np.arange(n))
    expected = [d / factors[y[order] < t].prod() for t, d in zip(y, event, strict=True)]
    np.testing.assert_allclose(kaplan_meier_weights(y, event), expected)


def test_tied_weights_are_the_jumps_of_the_survival_curve():
    y, event = censored_sample(1)
    curve = SurvfuncRight(y, event)
    weights = kaplan_meier_weights(y, event)
    survival = [1 - weights[y <= t].sum() / len(y) for t in curve.surv_times]
    np.testing.assert_allclose(survival, curve.surv_prob, atol=1e-12)


def test_without_censoring_the_weights_are_unchanged():
    y, weights = [3.0, 1.0, 1.0, 2.0], [0.1, 0.7, 0.0, 2.3]
    assert kaplan_meier_weights(y, np.ones(4)).tolist() == [1, 1, 1, 1]
    assert kaplan_meier_weights(y, np.ones(4), weights).tolist() == weights


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10_000))
def test_counts_act_as_repeated_rows_in_any_order(seed):
    y, event = censored_sample(seed)
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 4, len(y))
    rows = rng.permutation(np.repeat(np.arange(len(y)), counts))
    repeated = kaplan_meier_weights(1e9 * y[rows] - 5, event[rows])
    np.testing.assert_allclose(
        kaplan_meier_weights(y, event, counts), np.bincount(rows, repeated, len(y))
    )


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="event holds the value 2"):
        kaplan_meier_weights([1, 2], [1, 2])
    with pytest.raises(ValueError, match="equally long"):
        kaplan_meier_weights([1, 2], [1])


def test_description_gives_the_share_and_the_tail_never_observed():
    y, event = np.arange(1.0, 6.0), np.array([1, 1, 1, 0, 0])
    found = describe_censoring(y, event, np.array([1.0, 1, 2, 3, 3]), "time")
    assert (found.share, found.unreached) == pytest.approx((0.6, 0.6))
    assert "60% of time lies above 3" in found.notes[0].message


def test_a_few_rows_that_carry_the_weight_get_a_note():
    event = np.r_[np.ones(30), np.zeros(69), 1]
    (note,) = describe_censoring(np.arange(100.0), event, np.ones(100), "time").notes
    assert "up to 70 times" in note.message


def test_ordinary_censoring_has_no_notes():
    y, event = censored_sample(2, n=500)
    assert describe_censoring(y, event, np.ones(500), "time").notes == ()


def test_a_wholly_censored_response_is_refused():
    with pytest.raises(ValueError, match="Every value of time is censored"):
        describe_censoring(np.arange(3.0), np.zeros(3), np.ones(3), "time")
