import numpy as np
import pytest

from modalreg.core import checks
from modalreg.core.parallel import run_tasks, spawn_seeds
from modalreg.stats.sample import as_counts


def test_relative_weights_count_as_their_effective_size():
    assert as_counts(np.array([2.0, 3.0])).sum() == 5
    np.testing.assert_allclose(as_counts(np.array([0.5, 1.5])), [0.4, 1.2])


@pytest.mark.parametrize(
    ("check", "value", "error", "message"),
    [
        (checks.probability, 50, ValueError, "For 50%, pass 0.5"),
        (checks.probability, 1, ValueError, "strictly between"),
        (checks.positive, np.nan, ValueError, "finite"),
        (checks.positive, "1", TypeError, "must be a number"),
        (checks.number, True, TypeError, "must be a number"),
        (checks.flag, "no", TypeError, "True or False"),
    ],
)
def test_checks_name_the_argument(check, value, error, message):
    with pytest.raises(error, match=f"option .*{message}"):
        check("option", value)


def draw(seed):
    return np.random.default_rng(seed).random()


def test_tasks_keep_their_order_and_show_a_bar_only_when_asked(capsys):
    seeds = spawn_seeds(3, 4)
    assert run_tasks(draw, seeds) == [draw(seed) for seed in spawn_seeds(3, 4)]
    assert capsys.readouterr() == ("", "")
    run_tasks(draw, seeds, progress=True, label="Resampling")
    assert "Resampling" in capsys.readouterr().err


def test_only_auto_and_none_ask_for_the_automatic_choice():
    assert checks.is_auto("auto") and checks.is_auto(None)
    assert not any(map(checks.is_auto, [0, "", "cv", np.array([1.0, 2.0]), ["auto"]]))
