import numpy as np
import pytest

from modalreg import Multimodal, TuningWarning

from .conftest import two_branches

DATA = two_branches(60).assign(z=np.arange(60.0), seen=1)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x:z", {}, "cannot use x:z"),
        ("y ~ C(upper)", {}, "needs a numeric predictor"),
        ("y ~ s(x, shape='convex')", {}, "to a shape"),
        ("circ(y) ~ x", {"event": "seen"}, "means nothing for an angle"),
        ("y ~ x", {"x_error": ("laplace", 0.5)}, "that of x is only"),
        ("y ~ x", {"x_error": ("normal", DATA["x"].std(ddof=0))}, "that of x is only"),
        ("y ~ x", {"x_error": ("laplase", 0.1)}, "Did you mean 'laplace'"),
        ("y ~ x", {"x_error": ("normal", -1)}, "above zero"),
        ("y ~ x", {"x_error": 0.1}, "a law and a standard deviation"),
        ("y ~ x + z", {"x_error": ("normal", 0.1)}, "single predictor"),
        ("y ~ circ(x)", {"x_error": ("normal", 0.1)}, "not an angle"),
    ],
)
def test_bad_models_are_refused(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Multimodal.from_formula(formula, DATA, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0.3}, r"in the order \(x, y\)"),
        ({"bandwidth": (0.1, 0.2, 0.3)}, r"in the order \(x, y\)"),
        ({"bandwidth": (0.1, 0)}, "bandwidth of y must be above zero"),
        ({"bandwidth": (np.nan, 1)}, "bandwidth of x must be a finite"),
        ({"bandwidth": (0.1, 1e-20)}, "y runs from"),
        ({"bandwidth": "modal_cv"}, "Did you mean 'modal-cv'"),
        ({"bandwidth": "simex"}, "x_error="),
        ({"bandwidth": (0.1, 1), "grid": ([1], [1])}, "Leave one of them out"),
        ({"grid": (np.arange(1, 1000),) * 2}, "above the limit of 10,000"),
        ({"grid": ([], [1])}, "at least 1"),
        ({"degree": 2}, "degree"),
        ({"min_density": 10}, "between 0 and 1"),
        ({"n_boot": 0}, "n_boot"),
        ({"method": "mixtures"}, "Did you mean 'mixture'"),
        ({"n_components": 2}, "method='mixture' too"),
        ({"method": "mixture", "bandwidth": (1, 1)}, "kernel estimate can use bandwidth"),
        ({"method": "mixture", "n_components": (1, 2)}, "as many groups"),
    ],
)
def test_bad_fits_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Multimodal.from_formula("y ~ x", DATA).fit(**options)


def test_a_kernel_refuses_smooths_and_names_the_mixture():
    with pytest.raises(ValueError, match=r"cannot use s\(x\).*method='mixture'"):
        Multimodal.from_formula("y ~ s(x)", DATA).fit()


def test_what_deconvolution_cannot_do_is_refused():
    model = Multimodal.from_formula("y ~ x", DATA, x_error=("normal", 0.12))
    with pytest.raises(ValueError, match="degree=0"):
        model.fit(degree=1)
    with pytest.raises(ValueError, match=r"Use at least 0\.02"):
        model.fit((0.001, 0.5))


def test_a_handful_of_rows_fall_back_on_the_reference_rule():
    with pytest.warns(TuningWarning, match="too few distinct rows"):
        res = Multimodal.from_formula("y ~ x", DATA.head(5)).fit()
    assert res.selector == "reference"
    assert res.predict()["mode"].notna().all()


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
def test_the_modes_of_a_binary_response_are_its_values():
    res = Multimodal(DATA["upper"] * 1.0, DATA["x"]).fit()
    np.testing.assert_allclose(res.predict([0.5])["mode"], [0, 1], atol=1e-3)
