"""Solve random problems and judge the solver's claims: ``make stress``.

It fails only on a false claim: a value or a bound that is wrong by more than 1 part in 10,000, an
ill-posed problem that is certified, or a design that owes over 1% of its value to weights that
print as 0. Convergence, crashes and times are only reported.
"""

import argparse
import itertools
import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed

import tdcore as td

from . import families
from .checks import examine, examine_edge, examine_errors, examine_everyday
from .record import Record
from .report import summarize

SUITES = {
    "normal": examine,
    "other": examine_errors,
    "edge": examine_edge,
    "everyday": examine_everyday,
}


def run_suite(
    examining: Callable[[int, bool], Record], seeds: list[int], options: argparse.Namespace
) -> bool:
    judged, records = not options.no_judge, []
    pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(examining, seed, judged) for seed in seeds]):
            records.append(record := future.result())
            if record.verdicts or options.seeds:
                print(record, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return summarize(records, judged)


def main() -> int:
    parser = argparse.ArgumentParser(description="Solve random problems and judge the claims.")
    parser.add_argument("--first", type=int, default=27_000, help="the first seed")
    parser.add_argument(
        "--count",
        type=int,
        default=1000,
        help="problems with normal errors; a fifth as many have others, and a fifth are everyday",
    )
    parser.add_argument("--errors", choices=SUITES, help="only this suite")
    parser.add_argument("--jobs", type=int, default=2, help="the number of processes")
    parser.add_argument("--family", choices=families.FAMILIES, help="only this rival")
    parser.add_argument("--seeds", help="only these, as a,b,c; each is printed")
    parser.add_argument("--no-judge", action="store_true", help="only convergence and time")
    options = parser.parse_args()

    if options.seeds:
        seeds = [int(seed) for seed in options.seeds.split(",")]
    else:
        every = itertools.count(options.first)
        wanted = (seed for seed in every if options.family in (None, families.family_of(seed)))
        seeds = list(itertools.islice(wanted, options.count))

    # BLAS reads these as it loads, so the workers are spawned afresh rather than forked.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

    chosen = options.errors or ("normal" if options.seeds or options.family else None)
    passed = []
    for name in [chosen] if chosen else ["normal", "other", "everyday"]:
        print(f"\nTesting {td.__file__} on the {name} suite", flush=True)
        count = len(seeds) if chosen or name == "normal" else len(seeds) // 5
        passed.append(run_suite(SUITES[name], seeds[:count], options))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
