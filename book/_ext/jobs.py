"""Runs the build's computations side by side, and keeps each result until its inputs change."""

import hashlib
import inspect
import multiprocessing
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import chdir
from importlib import metadata, util
from pathlib import Path
from typing import Any

BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def sources(root: Path) -> str:
    """A digest of the tdcore that jobs import, and of the pins."""
    spec = util.find_spec("tdcore")
    if spec is None or spec.origin is None:
        raise ImportError("tdcore is not installed: pip install -r requirements.txt")
    library = Path(spec.origin).parent
    files = [*sorted(library.rglob("*.py")), root / "requirements.txt"]
    return digest(*((path.name, path.read_bytes()) for path in files))


def installed() -> list[str]:
    """What is really there, which need not be what is pinned."""
    packages = {f"{found.name} {found.version}" for found in metadata.distributions()}
    return [sys.version, *sorted(packages)]


def in_empty_folder(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that a result cannot depend on a file that its key does not cover."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return function(*arguments)


class Jobs:
    """Each call runs in a worker process, unless its result is stored already.

    A result's key covers the arguments, the function's module, tdcore, the pins and the installed
    versions. No date or file name is trusted, and a failure is never stored.
    """

    def __init__(self, root: Path, store: Path) -> None:
        self._root, self._store = root, store
        self._sources, self._installed = sources(root), installed()
        self._running: dict[Path, Future[Any]] = {}
        self._wanted: set[Path] = set()
        # BLAS reads these as it loads, in the new processes.
        os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
        self._pool = ProcessPoolExecutor(
            mp_context=multiprocessing.get_context("spawn")
        )

    def start(self, function: Callable[..., Any], *arguments: Any) -> bool:
        """Begin a call in the background. False if there is no need."""
        path = self._path(function, arguments)
        self._wanted.add(path)
        if path.exists() or path in self._running:
            return False
        self._running[path] = self._pool.submit(in_empty_folder, function, *arguments)
        return True

    def result(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.start(function, *arguments)
        path = self._path(function, arguments)
        if path in self._running:
            self._keep(path, self._running.pop(path).result())
        return pickle.loads(path.read_bytes())

    def close(self) -> None:
        """Stop, and keep the results that were asked for this time and no others."""
        self._pool.shutdown(cancel_futures=True)
        for path, future in self._running.items():
            if not future.cancelled() and future.exception() is None:
                self._keep(path, future.result())
        for path in set(self._store.glob("*")) - self._wanted:
            path.unlink()

    def _path(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Path:
        call = (
            Path(inspect.getfile(function)).read_bytes(),
            function.__name__,
            arguments,
        )
        return self._store / digest(self._sources, self._installed, call)

    def _keep(self, path: Path, result: Any) -> None:
        if sources(self._root) != self._sources:
            raise RuntimeError(
                "tdcore or the pins changed during the build. Run it again."
            )
        self._store.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(result))
        partial.replace(path)
