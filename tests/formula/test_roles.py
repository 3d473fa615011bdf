"""Groups of dependent rows, and what weights mean."""

import numpy as np
import pandas as pd
import pytest

from modalreg.formula import Source, build_frame

DATA = pd.DataFrame(
    {
        "y": [1.0, 3, 2, 5, 4, 7],
        "x": [1.0, 2, 3, 4, 5, 6],
        "id": ["c", "a", None, "c", "b", "a"],
        "w": [100, 200, 300, 400, 0, 500],
    },
    index=list("uvwxyz"),
)


def frame(data=DATA, **options):
    return build_frame(Source("y ~ x", data), **options)


@pytest.mark.parametrize("groups", ["id", DATA["id"][::-1], DATA["id"].to_numpy()])
def test_groups_are_coded_in_label_order_and_missing_ones_drop_the_row(groups):
    found = frame(groups=groups)
    assert found.clusters.tolist() == [2, 0, 2, 1, 0]
    assert found.row_counts.missing_in == {"groups": 1}


@pytest.mark.parametrize(
    "labels",
    [
        [3, "a", 3, 1.5, "a", 7],
        pd.Categorical(list("bacbac"), list("cxba")),
        pd.to_datetime(["2020-01-02", "2020-01-01"] * 3),
        [(1, 2), (0, 1)] * 3,
    ],
)
def test_group_codes_do_not_depend_on_row_order(labels):
    data = DATA.assign(id=labels)
    codes = frame(data, groups="id").clusters
    assert set(codes) == set(range(data["id"].nunique()))
    assert frame(data[::-1], groups="id").clusters.tolist() == codes[::-1].tolist()


def test_a_group_with_no_weight_gets_no_code():
    found = frame(groups="id", weights="w", weight_type="frequency")
    assert found.clusters.tolist() == [1, 0, 1, 0]


def test_large_whole_weights_warn_unless_their_type_is_stated():
    (note,) = frame(weights="w").notes
    assert note.kind == "data"
    assert "1,500 observations" in note.message
    assert frame(weights="w").weight_type == "frequency"
    assert not frame(weights=DATA["w"] // 100).notes
    for stated in ("frequency", "sampling"):
        found = frame(weights="w", weight_type=stated)
        assert (found.weight_type, found.notes) == (stated, ())
        np.testing.assert_allclose(found.weights / found.weights[0], [1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [1] * 6}, "groups has one value"),
        ({"groups": "ids"}, "no column 'ids'"),
        ({"weight_type": "sampling"}, "no column of weights"),
        ({"weights": "w", "weight_type": "survey"}, "'frequency' or 'sampling'"),
        ({"weights": DATA["x"] / 2, "weight_type": "frequency"}, "holds 0.5"),
    ],
)
def test_bad_roles_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        frame(**options)
