"""Each part of the search has a sample on which the fit is worse without it."""

import numpy as np
import pytest
from scipy import stats

from modalreg.mixture.estimate import fit_mixture


def random_lines(seed, n=150):
    """Draw three lines of unequal shares and spreads; also the truth's log-likelihood."""
    rng = np.random.default_rng(seed)
    basis = np.column_stack([np.ones(n), rng.uniform(-1, 1, n)])
    means = basis @ rng.normal(0, 2, (2, 3))
    sd, shares = rng.choice([0.05, 0.2, 1.0], 3), rng.dirichlet([4, 4, 4])
    component = rng.choice(3, n, p=shares)
    y = rng.normal(means[np.arange(n), component], sd[component])
    return basis, y, np.log(stats.norm.pdf(y[:, None], means, sd) @ shares).sum()
