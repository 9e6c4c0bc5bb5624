"""A one-line progress report for long solves."""

import sys
import time
from contextvars import ContextVar
from typing import Any


class Progress:
    """Shows what is reported within it. By default only after two seconds, and only to a person."""

    def __init__(self, wanted: bool | None) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        self._in_notebook = hasattr(shell, "kernel")
        self._due = time.monotonic() + (2 if wanted is None else 0)
        if wanted is None and shell is not None and self._in_notebook:
            # Batch runners such as nbval forbid keyboard input.
            wanted = bool(shell.get_parent().get("content", {}).get("allow_stdin"))
        elif wanted is None:
            wanted = sys.stderr is not None and sys.stderr.isatty()
        self._wanted, self._line = wanted, ""
        self._output: Any = None
        self.stage, self.calls = "starting", 0

    def __enter__(self) -> None:
        self._token = _current.set(self if self._wanted else None)

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)
        if self._line:
            self._write("")

    def show(self) -> None:
        if time.monotonic() >= self._due:
            calls = f"; {self.calls:,} calls of the models" if self.calls else ""
            self._write(f"tdcore: {self.stage}{calls}")
            self._due = time.monotonic() + 0.5

    def _write(self, line: str) -> None:
        if self._in_notebook:  # a stream could not be taken back, but a display can
            from IPython.display import display

            self._output = self._output or display({}, raw=True, display_id=True)
            self._output.update({"text/plain": line} if line else {}, raw=True)
        else:
            print(f"\r{line:<{len(self._line)}}", end="\r", file=sys.stderr, flush=True)
        self._line = line


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


def report(stage: str) -> None:
    if progress := _current.get():
        progress.stage = stage
        progress.show()


def count_call() -> None:
    """Of a slow model, so that the line moves even within a long round."""
    if progress := _current.get():
        progress.calls += 1
        progress.show()
