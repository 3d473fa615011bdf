"""The same words mean the same things in every model."""

import inspect

import numpy as np
import pandas as pd
import pytest

from .cases import GRID, assert_same, locations, quietly, sample

TUNED = {"lam", "kappa", "bandwidth", "n_components", "n_neighbors", "n_centers"}
FIRST_COLUMNS = ["parameter", "value", "score", "chosen"]
# For each model: a grid, the parameter that it is for, and the candidates that it gives.
PAIRS = [(0.7, 0.9), (0.7, 1.3), (1.1, 0.9), (1.1, 1.3)]
GRIDS = {
    "ModalInterval": ([0.03, 0.7], "lam", [0.03, 0.7]),
    "SplineQuantile": ([0.03, 0.7], "lam", [0.03, 0.7]),
    "BinnedModalInterval": ([0.03, 0.7], "lam", [0.03, 0.7]),
    "KernelModalInterval": ([0.7, 1.1], "bandwidth", [0.7, 1.1]),
    "ModalLinear": ([0.7, 1.1], "bandwidth", [0.7, 1.1]),
    "LocalModal": ([[0.7, 1.1], [0.9, 1.3]], "bandwidth", PAIRS),
    "Multimodal": ([[0.7, 1.1], [0.9, 1.3]], "bandwidth", PAIRS),
    "MixtureRegression": ([2, 3], "n_components", [2, 3]),
    "QuantizedRegression": ([17, 31], "n_neighbors", [17, 31]),
}


def parameters(function):
    return inspect.signature(function).parameters


def test_auto_asks_for_the_default_choices(clean):
    automatic = dict.fromkeys(TUNED & set(parameters(clean.model.fit)), "auto")
    again = quietly(clean.model.fit, **automatic)
    assert_same(locations(again), locations(clean), 0)
    pd.testing.assert_frame_equal(again.tuning, clean.tuning)


def test_tuning_starts_with_the_same_columns(clean):
    tuning = clean.tuning
    assert list(tuning.columns[:4]) == FIRST_COLUMNS
    assert tuning["score"].dtype == float and tuning["chosen"].dtype == bool
    assert all(set(names.split(", ")) <= TUNED for names in tuning["parameter"])


def test_a_fit_without_a_search_has_the_same_tuning_columns(clean):
    names = TUNED & set(parameters(clean.model.fit))
    fixed = quietly(clean.model.fit, **{name: getattr(clean, name) for name in names})
    assert list(fixed.tuning.columns[:4]) == FIRST_COLUMNS


def test_the_chosen_row_scores_lowest(clean):
    """Or within a standard error of it, where the table has those."""
    tuning = clean.tuning
    keys = [name for name in ("parameter", "curve", "term") if name in tuning]
    for _, search in tuning.groupby(keys, dropna=False):
        if "eligible" in search:
            search = search[search["eligible"]]
        if "kappa" in search:  # The largest κ near the best is taken.
            kappa = search["kappa"][search["chosen"]].item()
            search = search[search["kappa"] == kappa]
        (score,) = search["score"][search["chosen"]]
        slack = search["se"].fillna(0).max() if "se" in search else 0
        assert score <= search["score"].min() + slack


def test_grid_gives_the_candidates(case, clean):
    grid, parameter, candidates = GRIDS[case.name]
    tuning = quietly(clean.model.fit, grid=grid).tuning
    search = tuning[tuning["parameter"].str.contains(parameter)]
    together = (search["parameter"] != parameter).any()
    tried = search[parameter if together else "value"]
    np.testing.assert_allclose(sorted(set(tried)), candidates)
    assert search["chosen"].any()


@pytest.mark.parametrize("grid", [[], [-1, 2], [np.nan], "fine"])
def test_a_bad_grid_is_refused_by_name(clean, grid):
    with pytest.raises((TypeError, ValueError), match="grid"):
        clean.model.fit(grid=grid)


def test_term_picks_the_predictor_of_a_plot(case, clean):
    for term in {"x", case.term.format("x")}:
        assert clean.plot(term=term).get_xlabel() == "x"
    with pytest.raises(ValueError, match="term"):
        clean.plot(term="absent")
    if "along" in parameters(clean.plot_diagnostics):
        assert "term" in parameters(clean.plot_diagnostics)


def test_term_picks_among_several_predictors(case):
    data = sample(60).assign(z=lambda d: np.cos(d.index))
    formula = f"{case.formula()} + {case.term.format('z')}"
    if not case.several:
        with pytest.raises(ValueError, match="one"):
            case.model(data, formula)
        return
    ax = case.fit(data, formula).plot(term="z")
    assert ax.get_xlabel() == "z" and len(ax.figure.axes) == 1
    assert np.abs(ax.collections[0].get_offsets()[:, 0]).max() <= 1


def test_random_state_is_only_a_seed(clean, monkeypatch):
    """Every seed leads to the same work, and one seed always to the same numbers."""
    made, default_rng = [], np.random.default_rng

    def counted(*seed):
        made.append(seed)
        return default_rng(*seed)

    def run(call, seed):
        made.clear()
        return np.asarray(quietly(call, seed), dtype=float), bool(made)

    def fit(seed):
        return locations(clean.model.fit(random_state=seed))

    def band(seed):
        few = {"n_boot": 40} if parameters(clean.conf_band)["n_boot"].default else {}
        return clean.conf_band(GRID, random_state=seed, **few)

    monkeypatch.setattr(np.random, "default_rng", counted)
    calls = [fit] * ("random_state" in parameters(clean.model.fit))
    calls += [band] * hasattr(clean, "conf_band")
    if not calls:
        pytest.skip("Nothing in this model is random.")
    for call in calls:
        (_, zero), (first, one), (second, _) = (run(call, seed) for seed in (0, 1, 1))
        assert zero == one
        np.testing.assert_array_equal(first, second)
