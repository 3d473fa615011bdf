from unittest import mock

import pytest

from benchmarks.ablation.runner import Case, ablate, families


def test_the_ratio_is_the_loss_without_a_heuristic_over_the_loss_with_it():
    rule = {"loss": 1.0}
    cases = [
        Case("helped", "simulated", lambda: rule["loss"]),
        Case("untouched", "simulated", lambda: 3.0),
        Case("harmed", "real", lambda: 1 / rule["loss"]),
    ]
    simulated, real = ablate({"rule": lambda: mock.patch.dict(rule, loss=4.0)}, cases)
    assert (simulated["Fits"], simulated["Changed"]) == (2, 1)
    assert simulated["Off / on"] == pytest.approx(2)
    assert real["Off / on"] == pytest.approx(0.25)


@pytest.mark.parametrize("family", families())
def test_every_switch_still_finds_its_heuristic(family):
    switches = families()[family].SWITCHES
    assert switches
    for switch in switches.values():
        with switch():  # Patching a name that is gone raises AttributeError.
            pass
