import numpy as np
import pandas as pd
import pytest

from modalreg import datasets


@pytest.fixture(scope="session")
def weather():
    return datasets.load_weather().dropna(subset="wind_speed").sample(600, random_state=0)


@pytest.fixture(scope="session")
def pinched():
    """Few rows whose spread vanishes at small x and z, so that free curves cross."""
    rng = np.random.default_rng(3)
    x, z = rng.uniform(1, 10, (2, 120))
    g = rng.choice(list("abc"), 120)
    y = np.sin(x) + (g == "b") + 0.05 * (x - 1) * (z - 1) * rng.normal(size=120)
    when = pd.Timestamp("2020-01-01", tz="Europe/Paris") + pd.to_timedelta(40 * x, "D")
    return pd.DataFrame({"x": x, "z": z, "g": g, "y": y, "when": when.round("s")})
