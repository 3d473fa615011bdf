"""However the data are held, scaled or ordered, the fit is that of the clean data."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from .cases import GRID, assert_same, locations, predicted, sample

HOLDERS = {
    "float32": lambda data: data.astype("float32"),
    "nullable": lambda data: data.astype("Float64"),
    "arrow": lambda data: data.astype("float64[pyarrow]"),
    "object": lambda data: data.astype(object),
    "polars": lambda data: pl.DataFrame(data.to_dict("list")),
    "dict": lambda data: data.to_dict("list"),
    "duplicate labels": lambda data: data.set_axis(np.arange(len(data))[::-1] % 3),
    "two-level labels": lambda data: data.set_index(
        [data.index % 2, data.index.astype(str)]
    ),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_container_and_dtype(case, clean, holder):
    res = case.fit(HOLDERS[holder](sample()))
    assert_same(locations(res, HOLDERS[holder](GRID)), locations(clean), 1e-12)


def test_integers(case):
    data = (sample() * 4096).astype(int)
    as_floats = locations(case.fit(data.astype(float)), GRID * 4096)
    res = case.fit(data.astype({"x": "uint16", "y": "Int64"}))
    assert_same(locations(res, (GRID * 4096).astype("int32")), as_floats, 1e-9)


def test_names_with_spaces_and_accents(case, clean):
    names = {"x": "température °C", "y": "wind speed"}
    formula = case.formula("Q('wind speed')", "Q('température °C')")
    res = case.fit(sample().rename(columns=names), formula)
    assert_same(locations(res, GRID.rename(columns=names)), locations(clean), 1e-12)
    assert "wind speed" in str(res.summary())


def test_missing_values_and_zero_weights_remove_their_rows(case, clean):
    odd = pd.DataFrame(
        {
            "x": [np.nan, 3.0, 4.0, 500.0],
            "y": [1.0, np.nan, 50.0, -70.0],
            "w": [1.0, 1.0, np.nan, 0.0],
        }
    )
    res = case.fit(pd.concat([odd, sample().assign(w=1.0, unused=np.nan)]), weights="w")
    assert res.nobs == clean.nobs
    assert_same(locations(res), locations(clean), 1e-9)
    assert "3 with missing values" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_and_origin_of_y(case, clean, factor, shift):
    data = sample()
    res = case.fit(data.assign(y=data.y * factor + shift))
    assert_same((locations(res) - shift) / factor, locations(clean))


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_and_origin_of_x(case, clean, factor, shift):
    data = sample()
    res = case.fit(data.assign(x=data.x * factor + shift))
    assert_same(locations(res, GRID * factor + shift), locations(clean))


def test_row_order(case, clean):
    res = case.fit(sample().sample(frac=1, random_state=1))
    assert_same(locations(res), locations(clean), 1e-6)


def test_row_order_of_rounded_data(case):
    data = (sample() * 2).round() / 2
    shuffled = case.fit(data.sample(frac=1, random_state=1))
    assert_same(locations(shuffled), locations(case.fit(data)), 1e-6)


def test_whole_weights_are_frequencies(case):
    data = sample().assign(w=np.random.default_rng(2).integers(1, 4, 120))
    repeated = case.fit(data.loc[data.index.repeat(data.w)])
    assert_same(locations(case.fit(data, weights="w")), locations(repeated))


def test_other_weights_are_relative(case):
    data, weights = sample(), np.random.default_rng(3).uniform(0.5, 2, 120)
    small, large = (case.fit(data, weights=weights * size) for size in (1e-6, 1e4))
    assert_same(locations(small), locations(large))


def test_the_callers_own_names(case, clean):
    def stretch(values):
        return values * factor

    factor, s = 4.0, 2.0
    res = case.fit(sample(), case.formula(x="I(stretch(x) / s)"))
    assert s == 2.0
    assert_same(locations(res), locations(clean))


def test_arrays_give_the_formulas_fit(case, clean):
    data = sample()
    exog, new = data.x.to_numpy(), GRID.x.to_numpy()
    if not case.model_class._array_intercept:
        exog, new = (np.column_stack([np.ones(len(x)), x]) for x in (exog, new))
    res = case.model_class(data.y.to_numpy(), exog, **case.options)
    assert_same(locations(res, new), locations(clean), 1e-6)


def test_a_column_of_ones_in_exog_is_the_intercept(case, clean):
    data = sample()
    exog, new = (np.column_stack([np.ones(len(x)), x]) for x in (data.x, GRID.x))
    res = case.model_class(data.y.to_numpy(), exog, **case.options)
    assert_same(locations(res, new), locations(clean), 1e-6)


def test_no_argument_means_the_training_rows(case, clean):
    assert predicted(clean, None).equals(predicted(clean, sample()))
