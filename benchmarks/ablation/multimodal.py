"""The rules of Multimodal's default: the pilot's criterion, and the evidence for a mode.

A simulation's loss is the root mean squared Hausdorff distance from the true modes. A real
table's is the length of the intervals round the modes that hold half of its held-out rows.
No rule changes the pilot mixture, so each sample's is fitted once.
"""

from functools import partial
from unittest import mock

import numpy as np

from modalreg import Multimodal
from modalreg.multimodal import evidence, valleys
from modalreg.multimodal.tuning import bootstrap

from ..multimodal_accuracy import Judge, models
from ..multimodal_designs import DESIGNS
from ..tables import pairs
from .mixture import patch
from .runner import Case

HARD = (
    "t3 noise",
    "skewed noise",
    "3.5 sd apart",
    "4 sd, 70:30",
    "fork",
    "minority branch",
    "branch that ends",
    "fork in a sparse tail",
    "unequal spreads",
    "effects that multiply",
)
WINDOWS = valleys._windows
SPREADS, FIT_EXPERTS = bootstrap.BootstrapError.spreads.fget, bootstrap.fit_experts


def common_spread(error):
    return np.full_like(SPREADS(error), np.median(SPREADS(error)))


def even_density(x, *_, **__):
    return np.full(len(x), 1 / np.ptp(x))


SWITCHES = {
    "errors in each mode's spread": patch(
        bootstrap.BootstrapError, "spreads", property(common_spread)
    ),
    "spreads allow for a mode's drift": patch(bootstrap, "_drift", lambda *_: 0.0),
    "penalty on rival modes": patch(bootstrap, "_RIVAL", 2.0),
    "penalty on lost modes": patch(bootstrap, "_depths", lambda modes: 0 * modes.mass),
    "a bound on that penalty": patch(bootstrap, "_LARGEST_LOSS", np.inf),
    "error in the shares": patch(bootstrap, "_share_loss", lambda *_: 0.0),
    "more weight on sparse x": patch(bootstrap, "kernel_density", even_density),
    "cross-validation if the pilot fails": patch(bootstrap, "_CLEAR_GAIN", np.inf),
    "allowance for many valleys": patch(
        valleys, "critical_value", lambda tests: np.full_like(tests, 1.5)
    ),
    "pieces of a valley count as one": patch(
        valleys, "_extents", lambda *given: given[-1]
    ),
    "more weight on deep valleys": patch(
        valleys, "_relative_depths", lambda _, below, __: np.ones(len(below))
    ),
    "variance of eight rows": patch(valleys, "_FEWEST_ROWS", 1e-9),
    "valleys close in stages": patch(evidence, "_STAGES", (1.0,) * 14),
    "window at the antimode": patch(valleys, "_windows", lambda *a: WINDOWS(*a)[1:]),
    "window midway": patch(valleys, "_windows", lambda *a: WINDOWS(*a)[:1]),
    "a branch ends with its rows": patch(
        evidence, "in_gap", lambda at, *_: np.zeros(len(at), dtype=bool)
    ),
}


def fit(model, pilots):
    """Fit the default, with the pilot kept in the list `pilots`."""

    def remembered(*arguments):
        if not pilots:
            pilots.append(FIT_EXPERTS(*arguments))
        return pilots[0]

    with mock.patch.object(bootstrap, "fit_experts", remembered):
        return model.fit()


def error(model, judge, pilots):
    return judge(fit(model, pilots))[0]


def half_set_length(pair, pilots):
    modes = fit(Multimodal.from_formula("y ~ x", pair.train), pilots).predict(pair.test)
    y = pair.test["y"]
    distances = (modes["mode"] - y[modes.index]).abs().groupby(level=0).min()
    # The constant keeps the loss positive where most rows lie on a point mass.
    radius = distances.fillna(np.inf).median() + 0.01 * y.std()
    return 2 * radius * len(modes) / len(y)


def cases(samples):
    for name in HARD:
        judge = Judge(DESIGNS[name], DESIGNS[name].grid())
        for model, _ in models(name, max(samples // 5, 1)):
            yield Case(name, "simulated", partial(error, model, judge, []))
    for pair in pairs("develop", samples, most_rows=600):
        yield Case(pair.name, "real", partial(half_set_length, pair, []))
