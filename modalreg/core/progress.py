"""One line on standard error that says what a long call is doing, and for how long.

A call announces itself with `working`, or is wrapped by `shows_progress`. On a terminal or
in a notebook, a thread redraws the line once the outermost call has taken two seconds,
and wipes it at the end. So the numerical code need not report its steps. Anywhere else
nothing is written and no thread starts.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, wraps
from inspect import isfunction
from typing import Any, TypeVar, cast

from . import checks

Function = TypeVar("Function", bound=Callable[..., Any])

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.25
_WIDTH = 79


@dataclass
class Stage:
    """A part of a call. If it has a `total` of tasks, its owner counts those `done`."""

    label: str
    total: int = 0
    done: int = 0
    began: float = field(default_factory=time.monotonic)


class _Line(threading.Thread):
    """Draws the outermost and innermost of the stages under way, until it is closed."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.stages: list[Stage] = []
        self.stream, self.drawn = sys.stderr, 0
        self.closed, self.writing = threading.Event(), threading.Lock()

    def run(self) -> None:
        wait = _REDRAW_SECONDS if self.drawn else _QUIET_SECONDS
        while not self.closed.wait(wait):
            self.draw()
            wait = _REDRAW_SECONDS

    def draw(self) -> None:
        from tqdm import tqdm

        stages, now = list(self.stages), time.monotonic()
        if not stages:
            return
        first = stages[0]
        last = next((stage for stage in stages if stage.total), stages[-1])
        label = ": ".join(dict.fromkeys([first.label, last.label]))
        if last.total:
            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self.write(
                tqdm.format_meter(
                    last.done, last.total, now - last.began, _WIDTH, label, True,
                    bar_format=layout,
                )
            )  # fmt: skip
        else:
            self.write(f"{label} [{tqdm.format_interval(now - first.began)}]")

    def write(self, text: str) -> None:
        # A closed stream is no reason to lose a fit.
        with self.writing, suppress(OSError, ValueError):
            if text or self.drawn:
                self.stream.write(f"\r{text:{self.drawn}}" + "\r" * (not text))
                self.stream.flush()
            self.drawn = len(text)

    def close(self) -> None:
        self.closed.set()
        if self.is_alive():
            self.join()
        self.write("")


class _State(threading.local):
    """What the calls under way in this thread have settled."""

    line: _Line | None = None
    silenced = False


_state = _State()


@contextmanager
def working(label: str, total: int = 0, progress: Any = None) -> Iterator[Stage]:
    """Announce a stage of work.

    Parameters
    ----------
    label : str
    total : int
        The number of its tasks, if known. The line then has a bar.
    progress : bool, optional
        True shows the line at once, wherever standard error leads. False keeps this stage
        and those within it from starting one.
    """
    stage, outer, silenced = Stage(label, total), _state.line, _state.silenced
    asked = None if checks.is_auto(progress) else checks.flag("progress", progress)
    _state.silenced = silenced if asked is None else not asked
    line = outer
    if line is None and (asked or (not _state.silenced and _is_watched())):
        line = _state.line = _Line()
    try:
        if line is not None:
            line.stages.append(stage)
            if asked:
                line.draw()
            if outer is None:
                line.start()
        yield stage
    finally:
        _state.line, _state.silenced = outer, silenced
        if line is not None:
            line.stages.pop()
            if outer is None:
                line.close()


def shows_progress(label: str) -> Callable[[Function], Function]:
    """Make each call of a function a stage, which heeds its ``progress`` keyword."""

    def wrap(function: Function) -> Function:
        @wraps(function)
        def announced(*args: Any, **options: Any) -> Any:
            with working(label, progress=options.get("progress")):
                return function(*args, **options)

        return cast(Function, announced)

    return wrap


def show_progress_of_members(cls: type) -> None:
    """Wrap the public methods and properties that a class defines in `shows_progress`."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_"):
            continue
        wrap = shows_progress(name)
        if isfunction(member):
            setattr(cls, name, wrap(member))
        elif isinstance(member, cached_property):
            member.func = wrap(member.func)
        elif isinstance(member, property) and member.fget is not None:
            setattr(cls, name, member.getter(wrap(member.fget)))


def wipe_line() -> None:
    """Clear the line, if one is showing, so that a message starts on a clean one."""
    if _state.line is not None:
        _state.line.write("")


def _is_watched() -> bool:
    """Say whether a person sees standard error, and this is not one of many workers."""
    try:
        seen = "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # It is missing, or closed.
        return False
    return (
        seen
        and not os.environ.get("TQDM_DISABLE")
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.current_process().name == "MainProcess"
    )
