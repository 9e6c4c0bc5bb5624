"""The main loop: propose a design, fit it, keep the cuts, and audit before claiming anything."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .batch import Task
from .fit import Search
from .game import Game, Position, Proposal
from .ledger import Ledger, Solution
from .newton import newton_step
from .progress import SILENT, Progress
from .space import local_minima
from .tidy import pool

TOL = 1e-6
MAX_ITER = 300
# Newton goes on to this share of tol while that comes cheaply, because a design's error is about
# the square root of its criterion's. A nonlinear fit is not precise enough to go far.
POLISH, LINEAR_POLISH = 0.8, 1e-4
# A step back towards the best design keeps between these shares of the programme's design.
SHORTEST, LONGEST = 1e-4, 0.5
TRACE = False
COUNT = [0]


def climb(
    game: Game,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    start: Proposal | None = None,
    progress: Progress = SILENT,
) -> Task[Solution]:
    """Maximise the criterion until the bounds are within `tol`, stall, or use up the rounds."""
    first = yield from game.play(*start, Search.FOLLOW) if start else _opening(game)
    ledger = Ledger(first)
    yield from ledger.enter(first)
    newton, target = True, tol * (LINEAR_POLISH if game.is_linear else POLISH)
    for rounds_left in reversed(range(max_iter)):
        yield from _newton_round(ledger) if newton else _cutting_plane_round(ledger)
        good_round = ledger.close_round()
        progress.gap(ledger.gap)
        COUNT[0] += 1  # DEBUG
        if TRACE: print("N" if newton else "L", f"{ledger.gap:.2e} trial {ledger.latest.value:.8g} best {ledger.best.value:.8g} bound {ledger.certificate.bound:.8g} n={len(ledger.latest.points)} k={len(ledger.latest.mixture.cuts)} K={len(ledger.bundle.cuts)} P={len(ledger.bundle.points)} noise={ledger.certificate.mixture.noise/ledger.certificate.bound:.0e}")  # DEBUG

        met = ledger.gap <= target or (newton and not good_round and ledger.within(tol))
        if met or ledger.stalled or not rounds_left:
            solution, upset = yield from ledger.audit(tol)
            if TRACE: print("audit", solution.gap, upset)  # DEBUG
            if solution.gap <= tol or not upset:
                break
        newton = good_round or not newton or ledger.within(tol)
    return replace(solution, out_of_rounds=not rounds_left)


def _cutting_plane_round(ledger: Ledger) -> Task[None]:
    """The linear programme: slow near the end, but it needs no derivative and always learns."""
    game, known = ledger.best.game, ledger.best.mixture.cuts
    ledger.search = Search.GLANCE
    answer = ledger.bundle.best_reply()
    if answer is None:
        return
    points, weights, reply, promised = answer
    yield from ledger.offer(reply.averaged(), points)
    trial = yield from game.play(points, weights, reply.with_idle(known), Search.GLANCE)
    yield from ledger.enter(trial)
    best = ledger.best
    if best is not trial:
        # Flat cuts overshoot. The parabola through the values that we know says by how much.
        share = np.clip(np.divide(promised - best.value, promised - trial.value) / 2, SHORTEST, LONGEST)
        mass = np.concatenate([share * weights, (1 - share) * best.weights])
        design = pool(np.vstack([points, best.points])[mass > 0], mass[mass > 0], 0)
        reply = reply.with_idle(known + trial.mixture.cuts)
        yield from ledger.enter((yield from game.play(*design, reply, Search.FOLLOW)))


def _newton_round(ledger: Ledger) -> Task[None]:
    trial = yield from newton_step(ledger.latest, ledger.peaks, ledger.bundle.cuts, ledger.search)
    yield from ledger.enter(trial)


def _opening(game: Game) -> Task[Position]:
    """An even design; or, as in Remez's algorithm, the tops of its deviation if they are better."""
    space = game.space
    even = yield from game.play(*_evenly(space.spread), None, Search.GLANCE)
    tops = space.grid[local_minima(-even.mixture.sensitivity(space.grid), space.neighbours)]
    if not 0 < len(tops) < len(space.spread):
        return even
    on_tops = yield from game.play(*_evenly(tops), even.mixture, Search.FOLLOW)
    return max(even, on_tops, key=lambda position: position.value)


def _evenly(points: Array) -> tuple[Array, Array]:
    return points, np.full(len(points), 1 / len(points))
