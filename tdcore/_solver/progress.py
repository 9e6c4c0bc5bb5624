"""A one-line progress report for long solves."""

import sys
import time


class Progress:
    """Writes to standard error. By default only after two seconds, and only to a person."""

    def __init__(self, wanted: bool | None) -> None:
        self._on = _someone_is_watching() if wanted is None else wanted
        self._due = time.monotonic() + (2 if wanted is None else 0)
        self._shown = False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print("\r" + " " * 60, end="\r", file=sys.stderr, flush=True)

    def say(self, message: str) -> None:
        if self._on and time.monotonic() >= self._due:
            print(f"\rtdcore: {message:<52}", end="", file=sys.stderr, flush=True)
            self._due, self._shown = time.monotonic() + 0.5, True

    def gap(self, gap: float) -> None:
        self.say(f"the bounds differ by {max(gap, 0):.1e}")


def _someone_is_watching() -> bool:
    """A terminal or a live notebook. Batch runners such as nbval forbid keyboard input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None and hasattr(shell, "kernel"):
        return bool(shell.get_parent().get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()


SILENT = Progress(False)
