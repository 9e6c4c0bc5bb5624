"""Call the solver against the clock, so that no failure of it ends a long run."""

import signal
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

import tdcore as td

from .record import Record

# Seconds are processor time with one BLAS thread, so other work on the machine does not count.
TIME_LIMIT = 60


class TimedOut(BaseException):
    """Not an Exception, so that the solver cannot take it for a failure of the model."""


@contextmanager
def time_limit() -> Iterator[None]:
    def ring(*_: object) -> None:
        raise TimedOut(f"no answer in {TIME_LIMIT} s")

    if not hasattr(signal, "SIGPROF"):  # Windows
        yield
        return
    previous = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, TIME_LIMIT)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def attempt(
    record: Record, solving: Callable[[], tuple[td.Problem, td.Result]]
) -> tuple[td.Problem, td.Result] | None:
    """Solve against the clock, and note how it went."""
    start = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as caught, time_limit():
            warnings.simplefilter("always")
            problem, result = solving()
    except (TimedOut, Exception) as error:
        # LinAlgError is a ValueError, but nobody raised it on purpose.
        refused = isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError)
        failure = "timed out" if isinstance(error, TimedOut) else "crashed"
        record.outcome = "refused" if refused else failure
        record.message = f"{type(error).__name__}: {error}"
        return None
    finally:
        record.seconds = time.process_time() - start
    record.outcome = "converged" if result.converged else "unconverged"
    record.message = " | ".join(dict.fromkeys(str(warning.message) for warning in caught))
    record.gap = 1 - result.efficiency_bound
    record.withheld = result.value == 0
    return problem, result


@contextmanager
def judging(record: Record) -> Iterator[None]:
    """The checks call the solver again, and it may fail there too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (TimedOut, Exception) as error:
        record.outcome = "timed out" if isinstance(error, TimedOut) else "crashed"
        record.message = f"while judging, {type(error).__name__}: {error}"
