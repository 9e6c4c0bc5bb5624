"""Run many solves side by side, so that they share their calls to NumPy.

A solve is written for one problem, as a generator. Where it needs heavy arithmetic it yields a
service and a request, and is resumed with the answer. A service answers a whole list of requests.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array

T = TypeVar("T")
Service = Callable[[list[Any]], Sequence[Any]]
Task = Generator[tuple[Service, Any], Any, T]


def run_together(tasks: Sequence[Task[T]]) -> list[T]:
    results: dict[int, T] = {}
    answers = dict.fromkeys(range(len(tasks)))
    while answers:
        waiting: dict[Service, dict[int, Any]] = defaultdict(dict)
        for i, answer in answers.items():
            try:
                service, request = tasks[i].send(answer)
                waiting[service][i] = request
            except StopIteration as finished:
                results[i] = finished.value
        answers = {}
        for service, requests in waiting.items():
            answers.update(zip(requests, service(list(requests.values())), strict=True))
    return [results[i] for i in range(len(tasks))]


def run(task: Task[T]) -> T:
    return run_together([task])[0]


def padded(arrays: Sequence[Array], fill: float | None = None) -> Array:
    """Stack arrays of unequal length, filling up with `fill` or else with their first entries."""
    stack = np.empty((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    for row, array in zip(stack, arrays, strict=True):
        row[: len(array)] = array
        row[len(array) :] = array[0] if fill is None else fill
    return stack
