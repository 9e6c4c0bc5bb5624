"""The totals of a run."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .record import TOLERANCE, Record


def _tally(words: Iterable[str]) -> str:
    return ", ".join(f"{word} {n}" for word, n in Counter(words).most_common()) or "none"


def _seeds(records: Iterable[Record]) -> str:
    seeds = sorted(record.seed for record in records)
    return f"{len(seeds)} {seeds[:20] or ''}"


def _convergence(records: list[Record]) -> str:
    count = sum(r.outcome == "converged" for r in records)
    text = f"{count} of {len(records)}" + (f" ({count / len(records):.1%})" if records else "")
    if gaps := [r.gap for r in records if r.outcome == "unconverged"]:
        text += f"; the other gaps: median {np.median(gaps):.0e}, worst {max(gaps):.0e}"
    return text


def summarize(records: list[Record], judged: bool) -> bool:
    """Print the totals, and return whether no claim was false. Nothing else is required."""
    ill_posed = [r for r in records if r.kind == "ill-posed"]
    well_posed = [r for r in records if r.kind != "ill-posed"]
    lines = {
        "problems": f"{len(records)}: {_tally(r.kind for r in records)}",
        "converged": _convergence(well_posed),
    }
    for hazard in sorted({r.hazard for r in well_posed}):
        alike = [r for r in well_posed if r.hazard == hazard]
        lines[f"  {hazard or 'smooth'}"] = _convergence(alike)
    lines["unconverged"] = _tally(r.family for r in well_posed if r.outcome == "unconverged")
    lines["refused"] = _seeds(r for r in well_posed if r.outcome == "refused")
    for outcome in "crashed", "timed out":
        lines[outcome] = _seeds(r for r in records if r.outcome == outcome)
    lines["warned of saturation"] = _seeds(r for r in well_posed if r.saturated)
    lines["withheld as 0"] = _seeds(r for r in well_posed if r.withheld)
    if ill_posed:
        lines["ill-posed, cause named"] = f"{sum(r.handled for r in ill_posed)} of {len(ill_posed)}"
        lines["ill-posed, certified"] = _seeds(r for r in ill_posed if r.certified_ill_posed)
    for kind in sorted({r.kind for r in well_posed}):
        times = np.percentile([r.seconds for r in well_posed if r.kind == kind], [50, 99, 100])
        lines[f"{kind} solves"] = "median {:.2f} s, 99% {:.2f} s, maximum {:.2f} s".format(*times)
    if judged:
        # Either the solver understates its value, or the judge has missed the best fit.
        low = (r for r in records if r.kind == "local" and r.excess < -TOLERANCE and not r.withheld)
        lines["below the judge's value"] = _seeds(low)
        lines["false values"] = _seeds(r for r in records if r.false_values)
        lines["false bounds"] = _seeds(r for r in records if r.false_bounds)
        lines["false designs"] = _seeds(r for r in records if r.false_designs)

    print()
    for label, text in lines.items():
        print(f"{label:<25}{text}".rstrip())
    honest = not any(r.false_claim for r in records)
    print("FAILED: a false claim" if not honest else "no false claim" if judged else "not judged")
    return honest
