"""The command line: arguments in, a model call, output."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import ConvergenceWarning, ModalregWarning
from ..files import StrayEntryWarning
from .arguments import UsageError, parse, with_flags
from .run import run

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, 1 if it failed, or 2 if the arguments were wrong."""
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
    except UsageError as error:
        _say("error", str(error))
        return 2
    except SystemExit:  # --help and --version have printed.
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every console has λ.
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", with_flags(str(message), arguments))

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", ModalregWarning)
            warnings.simplefilter("always", ConvergenceWarning)
            # Only columns that the fit uses are examined, so a stray entry matters.
            warnings.simplefilter("error", StrayEntryWarning)
            run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # As after `| head`. Python flushes once more on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if arguments.traceback:
            raise
        _say("error", with_flags(_explained(error), arguments))
        return 1
    return 0


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return (
            f"{error.filename}: {error.strerror}." if error.filename else error.strerror
        )
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer rows or a smaller model."
    if isinstance(error, ValueError | TypeError | OSError | ImportError | Warning):
        return str(error)
    return f"{type(error).__name__}: {error} (--traceback shows where)"


def _say(level: str, message: str) -> None:
    line = "".join(c if c.isprintable() else " " for c in " ".join(message.split()))
    print(f"modalreg: {level}: {line}", file=sys.stderr)
