"""Every model takes `weight_type` and `groups`, shows them, and acts on them."""

import warnings

import numpy as np
import pytest

import modalreg
from modalreg.base.resampling import resampler
from modalreg.base.results import call_of

from .cases import GRID, assert_same, locations, predicted, quietly, sample


def facts(res):
    return dict(res.summary().tables[0].data)


def test_they_are_shown_and_saved(case, tmp_path):
    data = sample().assign(w=[1, 3] * 60, school=[f"s{i % 30}" for i in range(120)])
    res = case.fit(data, weights="w", weight_type="sampling", groups="school")
    res.save(tmp_path / "fit")
    loaded = modalreg.load(tmp_path / "fit")
    shown = {"Weight type": "sampling", "Effective rows": "96", "Groups": "30"}
    assert facts(res).items() >= shown.items()
    assert "weights='w', weight_type='sampling', groups='school'" in call_of(loaded)
    assert str(loaded.summary()) == str(res.summary())
    assert predicted(loaded).equals(predicted(res))
    assert np.array_equal(resampler(loaded._frame).unit, res._frame.clusters)


def band_width(res):
    band = quietly(res.conf_band, GRID, uniform=False, n_boot=100)
    if band.columns.nlevels > 1:
        band = band.swaplevel(axis=1)
    return np.median(band["upper"] - band["lower"])


def test_only_the_ratios_of_sampling_weights_matter(case):
    data = sample().assign(w=np.random.default_rng(2).integers(1, 4, 120))
    whole, scaled = (
        case.fit(data, weights=1000 * data.w, weight_type="sampling"),
        case.fit(data, weights=data.w / 7),
    )
    assert_same(locations(whole), locations(scaled))
    assert facts(whole)["Effective rows"] == facts(scaled)["Effective rows"]
    if hasattr(whole, "conf_band"):
        assert band_width(whole) == pytest.approx(band_width(scaled), rel=0.02)


def test_large_whole_weights_warn_unless_their_type_is_given(case):
    def warned(**options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case.model(sample(40), weights=np.full(40, 25), **options).fit()
        return any("weight_type='sampling'" in str(each.message) for each in caught)

    assert warned() and not warned(weight_type="frequency")
