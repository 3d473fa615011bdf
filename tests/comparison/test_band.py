import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg import BinnedModalInterval, KernelModalInterval
from modalreg.datasets import simulate_interval

pytestmark = pytest.mark.filterwarnings("ignore::modalreg.DataWarning")


@pytest.fixture(scope="module", params=["binned", "cdf", "density"])
def fit(request):
    def call(data, formula="y ~ x", **options):
        if request.param == "binned":
            return BinnedModalInterval.from_formula(formula, data, **options).fit()
        model = KernelModalInterval.from_formula(formula, data, **options)
        return model.fit(method=request.param)

    return call


@settings(max_examples=5)
@given(
    seed=st.integers(0, 1000),
    scale=st.sampled_from([1e-9, 0.3, 1e9]),
    digits=st.sampled_from([0, 1, 6]),
)
def test_units_order_and_repetition_do_not_matter(fit, seed, scale, digits):
    data = simulate_interval(3, 60, random_state=seed).round(digits)
    counts = np.random.default_rng(seed).integers(1, 4, len(data))
    expected = fit(data, weights=counts).predict()
    moved = (data + 7) * scale
    repeated = moved.loc[moved.index.repeat(counts)].sample(frac=1, random_state=seed)
    np.testing.assert_allclose(
        fit(repeated).predict(moved) / scale - 7, expected, atol=1e-6
    )


def test_a_date_predictor_stays_a_date(fit):
    data = simulate_interval(1, 150)
    dated = data.assign(x=pd.Timestamp("2020-01-01") + pd.to_timedelta(data.x, "D"))
    res = fit(dated)
    np.testing.assert_allclose(res.predict(), fit(data).predict(), atol=1e-5)
    assert (
        dated.x.min() - pd.Timedelta("1s") < res.crossing.at < pd.Timestamp("2020-01-12")
    )
    assert "2020-01-0" in str(res.summary())
    assert [ax.get_xlabel() for ax in res.plot_diagnostics().axes[:2]] == ["x", "x"]


def test_score_is_the_share_inside_and_the_mean_width(fit):
    data = simulate_interval(1, 150)
    res, fresh = fit(data), data.assign(y=data.y + 0.37)
    band = res.predict(fresh)
    inside = fresh.y.between(band.lower, band.upper)
    np.testing.assert_allclose(res.score(fresh), [inside.mean(), np.diff(band).mean()])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ s(x) + z", "one predictor"),
        ("y ~ 1", "has none"),
        ("y ~ C(g)", "one predictor"),
        ("y ~ s(x, by=g)", "cannot use the by"),
        ("y ~ s(x, shape='convex')", "cannot use the shape"),
        ("y ~ s(x, period=10)", "cannot use the period"),
        ("y ~ s(x, degree=5)", "cannot use the degree"),
        ("circ(y) ~ x", "is an angle"),
    ],
)
def test_terms_that_would_be_ignored_are_refused(fit, formula, message):
    data = simulate_interval(1, 40).assign(z=np.arange(40.0), g=["a", "b"] * 20)
    with pytest.raises(ValueError, match=message):
        fit(data, formula)


def test_tuning_and_term_are_spelt_as_in_every_model(fit):
    res = fit(simulate_interval(1, 150))
    assert list(res.tuning)[:4] == ["parameter", "value", "score", "chosen"]
    assert res.plot(term="x").get_xlabel() == "x"
    with pytest.raises(ValueError, match="term"):
        res.plot(term="z")
