"""Standardised maximin designs: add the worst cases of the design until none is left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array
from .climb import TOL, climb
from .fit import Search
from .game import Cuts
from .landscape import MAX_DESCENTS, SAME_SPOT, Landscape
from .ledger import GOOD_SHRINK, Solution
from .progress import Progress
from .space import local_minima
from .tidy import pool

# The loop starts from this many nodes of the grid, and adds its dips and this many lowest nodes.
FIRST_SPOTS, LOWEST_SPOTS = 9, 5
# It has stalled if this many rounds do not shrink the gap; more, while that is above tol.
PATIENCE, LONG_PATIENCE = 5, 15
# Until the audit, worst cases need be located only to this share of the gap.
ROUGHLY = 0.01
# An audit upsets the loop if it widens the gap by this share of tol.
NEWS = 0.2
# A spot with less probability than this is left out of the least favourable prior.
DUST = 1e-7


class Maximin(NamedTuple):
    solution: Solution
    active: Array  # the spots that have a share in the certificate
    shares: Array
    optima: list[Solution]  # the local ones that the value depends on

    def least_favourable(self) -> tuple[Array, Array]:
        """Spots and their masses. Those that close in on one worst case are reported as one."""
        used = self.shares > DUST
        return pool(self.active[used], self.shares[used], SAME_SPOT)


def solve_maximin(landscape: Landscape, tol: float, max_iter: int, progress: Progress) -> Maximin:
    """Solve on a growing finite set of spots, which bounds the answer from above."""
    # The finite games get half of the tolerance, or less if the worst cases are known better.
    scan, inner_tol = landscape.region.scan, min(tol / 2, max(2 * landscape.precision, TOL / 2))
    inner_tol = max(inner_tol, landscape.precision)  # no finer than the local optima are known

    latest: tuple[Solution, Array] | None = None

    def solve(spots: Array, check: Search) -> Solution:
        nonlocal latest
        start = _carried_over(*latest, spots) if latest else None
        solution = climb(landscape.game(spots, check), inner_tol, max_iter, start, progress, check)
        latest = solution, spots
        return solution

    # Estimates are enough to learn which nodes of the grid matter.
    news = scan[np.linspace(0, len(scan) - 1, FIRST_SPOTS).astype(int)]
    spots = scan[:0]
    for _ in range(max_iter):
        spots = np.unique(np.vstack([spots, news]), axis=0)
        solution = solve(spots, Search.GLANCE)
        if not len(news := _unknown(_low_nodes(landscape, solution, tol), spots)):
            break

    spots = suspects = spots[solution.certificate.shares.any(axis=0)]
    gaps: list[float] = []
    tried: set[int] = set()
    for rounds_left in reversed(range(max_iter)):
        spots = np.unique(np.vstack([spots, news]), axis=0)
        solution = solve(spots, Search.AUDIT)
        news = _unknown(_low_nodes(landscape, solution, tol), spots)
        if len(news) and rounds_left:
            suspects, tried = np.vstack([suspects, news[:1]]), set()
            continue

        roughly = ROUGHLY * (gaps[-1] if gaps else tol)
        suspects, values, news = _follow(landscape, solution, spots, suspects, roughly)
        gaps.append(1 - values[0] / solution.upper_bound)
        if not len(news) or _stalled(gaps, tol) or landscape.exhausted or not rounds_left:
            design = solution.position.points, solution.position.weights
            suspects, values = landscape.worst(*design, suspects, tried, solution.value)
            news = _unknown(suspects[values < solution.value], spots)
            upset = 1 - values[0] / solution.upper_bound > max(gaps[-1] + NEWS * tol, tol / 2)
            if not (upset and len(news)) or landscape.exhausted:
                break
            gaps = []

    shares = solution.certificate.shares.sum(axis=0)
    active = spots[shares > 0]
    optima = landscape.optima(np.vstack([active, suspects[:1]]))
    on_spots = solution.allowing_for(optima).value
    value, limit = min(on_spots, values[0]), solution.limit if rounds_left else "rounds"
    unexplained = on_spots * (1 - landscape.precision) - value
    if rounds_left and len(news) and unexplained > tol / 2 * value:
        limit = "worst cases"
        if value < solution.upper_bound * (1 - tol):
            # The search was still finding new dips, so allow for one twice as deep as the last.
            value = max(value - (solution.value - values[0]), 0)
    return Maximin(replace(solution, value=value, limit=limit), active, shares[shares > 0], optima)


def _carried_over(solution: Solution, old: Array, new: Array) -> Solution:
    """A start for a game on `new` spots. Each takes its nearest old spot's fits, and no share."""
    distance, nearest = KDTree(old).query(new)
    mixture = solution.certificate
    cuts = Cuts([fits[:, nearest] for fits in mixture.cuts.fits])
    shares = mixture.shares[:, nearest] * (distance == 0)
    return replace(solution, certificate=replace(mixture, cuts=cuts, shares=shares))


def _follow(
    landscape: Landscape, solution: Solution, spots: Array, suspects: Array, roughly: float
) -> tuple[Array, Array, Array]:
    """Where the worst cases have moved to, their efficiencies, and those that are new and low."""
    design, finest = (solution.position.points, solution.position.weights), landscape.precision
    for precision in sorted({max(roughly, finest), finest}, reverse=True):
        suspects, values = landscape.follow(*design, suspects, precision)
        if len(news := _unknown(suspects[values < solution.value * (1 - finest)], spots)):
            break
    return suspects, values, news


def _low_nodes(landscape: Landscape, solution: Solution, tol: float) -> Array:
    """The dips and the lowest nodes of the grid, where the design falls short of its value."""
    region, design = landscape.region, solution.position
    values = landscape.efficiencies(design.points, design.weights, region.scan, Search.GLANCE)
    order = np.argsort(values)
    dips = order[local_minima(values, region.neighbours)[order]]
    nodes = np.r_[dips[:MAX_DESCENTS], order[:LOWEST_SPOTS]]
    return region.scan[nodes[values[nodes] < solution.value * (1 - tol / 2)]]


def _stalled(gaps: list[float], tol: float) -> bool:
    patience = PATIENCE if gaps[-1] < tol else LONG_PATIENCE
    return len(gaps) > patience and min(gaps) > GOOD_SHRINK * min(gaps[:-patience])


def _unknown(spots: Array, known: Array) -> Array:
    return spots[~(spots[:, None] == known).all(axis=2).any(axis=1)]
