import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 10, 30)
    return pd.DataFrame(
        {
            "x": x,
            "z": rng.normal(size=30),
            "g": list("abc") * 10,
            "y": x + rng.normal(size=30),
        }
    )
