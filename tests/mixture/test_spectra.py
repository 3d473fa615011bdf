import numpy as np
import pytest

from modalreg import MixtureRegression
from modalreg.base import frame_of
from modalreg.formula.basis import additive_basis
from modalreg.mixture.spectra import joint_spectra, shared_ranks

X, Z, NOISE = np.random.default_rng(0).uniform(-1, 1, (3, 500))
DATA = {"x": X, "z": Z, "y": np.sin(5 * X) * Z + NOISE / 2}


@pytest.mark.parametrize("terms", ["te(x, z, b=3)", "s(x, b=4) + te(x, z, b=3)"])
def test_shared_ranks_are_the_traces_of_the_update(terms):
    frame = frame_of(MixtureRegression.from_formula(f"y ~ {terms}", DATA))
    basis = additive_basis(frame.design, frame.predictors, frame.weights)[0]
    penalties, roots = basis.margin_penalties(), []
    for values, vectors in map(np.linalg.eigh, penalties):
        kept = values > 1e-10 * values[-1]
        roots.append((vectors[:, kept] * np.sqrt(values[kept])).T)
    lam = np.array([30.0, 0.5, 4.0])[: len(roots)]
    inverse = np.linalg.pinv(np.tensordot(lam, penalties, 1), 1e-11)
    expected = lam * [np.trace(inverse @ each) for each in penalties]
    found = shared_ranks(lam[None], joint_spectra(penalties, roots))[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_surface_can_be_wavy_one_way_and_straight_the_other():
    res = MixtureRegression.from_formula("y ~ te(x, z)", DATA).fit(n_components=1)
    line = res.predict({"x": 0.3, "z": np.linspace(-0.9, 0.9, 7)})["mean"]
    assert np.abs(np.diff(line, 2)).max() < 0.01 and np.ptp(line) > 1.5
