"""Long calls show a line on a terminal, and nothing anywhere else."""

import io
import sys
import threading
import time

import pytest

from modalreg import ModalInterval, compare, datasets
from modalreg.core import progress
from modalreg.core.parallel import run_tasks
from modalreg.solvers import driver


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 20
        while text not in self.getvalue() and time.monotonic() < deadline:
            time.sleep(0.002)

    @property
    def visible(self):
        line = ""
        for part in self.getvalue().split("\r"):
            line = part + line[len(part) :]
        return line.strip()


def watch(monkeypatch, seconds=0.0):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_QUIET_SECONDS", seconds)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.002)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    return sys.stderr


def test_a_plain_fit_says_what_it_is_doing_and_leaves_nothing(monkeypatch):
    model = ModalInterval.from_formula("y ~ x", datasets.simulate_interval(1, 50))
    terminal, rescale = watch(monkeypatch), driver.rescale
    shown, threads = "fit: solving for the curves [00:", threading.active_count()
    monkeypatch.setattr(
        driver, "rescale", lambda p: terminal.wait_for(shown) or rescale(p)
    )
    model.fit()
    assert shown in terminal.getvalue()
    assert terminal.visible == "" and threading.active_count() == threads


@pytest.mark.parametrize("name", ["summary", "compare"])
def test_a_call_that_fits_first_is_timed_as_a_whole(name, monkeypatch):
    model = ModalInterval.from_formula("y ~ x", datasets.simulate_interval(1, 50))
    terminal = watch(monkeypatch)

    def interrupted(problem):
        terminal.wait_for(f"{name}: ")
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "rescale", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.summary() if name == "summary" else compare(model)
    assert f"{name}: " in terminal.getvalue()


def test_tasks_show_their_share_and_an_error_wipes_the_line(monkeypatch):
    terminal = watch(monkeypatch)

    def work(task):
        if task == 3:
            terminal.wait_for("75%")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.working("conf_band"):
        run_tasks(work, range(4), label="Bootstrap")
    assert "conf_band: Bootstrap:  75%" in terminal.getvalue()
    assert terminal.visible == ""


@pytest.mark.parametrize("reason", ["short", "refused", "disabled", "a file"])
def test_silence(reason, monkeypatch):
    terminal = watch(monkeypatch, 60.0 if reason == "short" else 0.0)
    if reason == "disabled":
        monkeypatch.setenv("TQDM_DISABLE", "1")
    if reason == "a file":
        terminal.isatty = lambda: False

    @progress.shows_progress("fit")
    def fit(progress):
        run_tasks(time.sleep, [0.03], label="Search")

    fit(progress=False if reason == "refused" else None)
    assert terminal.getvalue() == ""


def test_a_notebook_counts_as_a_terminal(monkeypatch):
    output = watch(monkeypatch)
    output.isatty = lambda: False
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    with progress.working("summary"):
        output.wait_for("summary")
    assert "summary [00:" in output.getvalue()
