"""Every model takes `weight_type` and `groups`, shows them, and acts on them."""

import numpy as np

import modalreg
from modalreg.base.resampling import resampler
from modalreg.base.results import call_of

from .cases import predicted, sample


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
