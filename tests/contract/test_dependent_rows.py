"""With `groups`, every model takes a group for one observation."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .cases import predicted, quietly, sample
from .test_weights_and_groups import band_width


def lowest(res):
    """The lowest curve, mode or centre along x."""
    new = pd.DataFrame({"x": np.linspace(1, 9, 60)})
    return pd.DataFrame(predicted(res, new)).iloc[:, 0].groupby(level=0).min()


def test_copies_within_a_group_add_no_information(case, clean):
    """The copies differ a little, so that merging equal rows cannot stand in for groups."""
    copies = sample().loc[np.arange(120).repeat(4)]
    copies += np.random.default_rng(0).normal(0, 1e-3, copies.shape)
    res = case.fit(copies, groups=copies.index.to_numpy())
    # The errors have a standard deviation of 0.87.
    assert (lowest(res) - lowest(clean)).abs().mean() < 0.25
    # Taken for independent rows, the copies would halve these.
    if hasattr(res, "conf_band"):
        assert band_width(res) > 0.75 * band_width(clean)
    if hasattr(res, "bse"):
        assert np.min(res.bse / clean.bse) > 0.75


def test_the_summary_asks_for_groups_if_neighbours_are_alike(case, clean):
    def asks(res):
        return "have like residuals" in " ".join(str(res.summary()).split())

    data = sample()
    swings = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=120))
    data["y"] = data.x + swings
    options = {
        name: 1 for name in ("n_components", "n_centers") if getattr(clean, name, None)
    }
    res = quietly(case.model(data).fit, **options)
    assert asks(res) == (case.name != "Multimodal") and not asks(clean)
    if case.name != "Multimodal":
        assert not asks(case.fit(data, groups=np.arange(120) // 10))
