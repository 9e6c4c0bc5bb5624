"""The main loop: propose a design, fit it, keep the cuts, and audit before claiming anything."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .fit import Search
from .game import Game, Mixture, Position
from .ledger import Ledger, Solution
from .newton import newton_step
from .progress import SILENT, Progress
from .space import local_minima
from .tidy import merged, pool

TOL = 1e-6
MAX_ITER = 300
# Newton goes on to this share of tol while that comes cheaply, because a design's error is about
# the square root of its criterion's. A nonlinear fit is not precise enough to go far.
POLISH, LINEAR_POLISH = 0.8, 1e-4
# A step back towards the best design keeps between these shares of the programme's design.
SHORTEST, LONGEST = 1e-4, 0.5
# Far from the optimum Newton's step misleads, and is shortened until it gains. One that promises
# less than this share is not: if it fails, its cuts show the next one why.
LENGTHS, SHORT_STEP = (1, 0.7, 0.3, 0.1), 1e-3
# Newton's step gives way to the linear programme after this many poor rounds in a row.
MISSES = 2
# Points this close, as a share of the space's resolution, are one point.
SAME_POINT = 1e-6


def climb(
    game: Game,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    start: Position | None = None,
    progress: Progress = SILENT,
) -> Solution:
    """Maximise the criterion until the bounds are within `tol`, stall, or use up the rounds."""
    first = game.play(start.points, start.weights, None, Search.GLANCE) if start else _opening(game)
    ledger = Ledger(first)
    ledger.enter(first)
    newton, target = True, polishing_target(tol, game.is_linear)
    misses = 0
    for rounds_left in reversed(range(max_iter)):
        _newton_round(ledger) if newton else _cutting_plane_round(ledger)
        good_round = ledger.close_round()
        progress.gap(ledger.gap)

        met = ledger.gap <= target or (newton and not good_round and ledger.within(tol))
        if met or ledger.stalled or not rounds_left:
            solution, upset = ledger.audit(tol)
            if solution.gap <= tol or not upset:
                break
        misses = 0 if good_round or not newton else misses + 1
        newton = misses < MISSES or ledger.within(tol)
    return replace(solution, limit="" if rounds_left else "rounds")


def polishing_target(tol: float, linear: bool) -> float:
    return tol * (LINEAR_POLISH if linear else POLISH)


def _cutting_plane_round(ledger: Ledger) -> None:
    """The linear programme: slow near the end, but it needs no derivative and always learns."""
    game, known = ledger.best.game, ledger.best.mixture.cuts
    ledger.search = Search.GLANCE
    answer = ledger.bundle.best_reply()
    if answer is None:
        return
    points, weights, reply, promised = answer
    if ledger.offer(reply.averaged(), points) is not ledger.certificate:
        # At a singular design many replies are optimal on the bundle's points, and the programme's
        # is an extreme one. A blend of two keeps more room between those points.
        ledger.offer(reply.blended(ledger.certificate.mixture).averaged(), points)
    trial = game.play(points, weights, reply.with_idle(known), Search.GLANCE)
    ledger.enter(trial)
    best = ledger.best
    if best is not trial:
        # Flat cuts overshoot. The parabola through the values that we know says by how much.
        share = np.clip(
            np.divide(promised - best.value, promised - trial.value) / 2, SHORTEST, LONGEST
        )
        mass = np.concatenate([share * weights, (1 - share) * best.weights])
        design = pool(np.vstack([points, best.points])[mass > 0], mass[mass > 0], 0)
        reply = reply.with_idle(known + trial.mixture.cuts)
        ledger.enter(game.play(*design, reply, Search.FOLLOW))


def _newton_round(ledger: Ledger) -> None:
    """The quadratic programme, from the latest design: fast, where the criterion is smooth."""
    position, own, peaks = ledger.latest, ledger.latest.mixture, ledger.peaks
    game, cuts = position.game, own.cuts + ledger.bundle.cuts
    shares = np.zeros((len(cuts), len(position.totals)))
    shares[: len(own.cuts)] = own.shares

    def expand(points: Array) -> tuple[Array, Array]:
        return game.payments(cuts, points[0]).reshape(1, shares.size, -1), position.couplings(
            points[0]
        )[None]

    design, tops = (
        (position.points[None], position.weights[None]),
        (peaks.points[None], peaks.heights[None]),
    )
    step = newton_step(
        game.space, *design, tops, shares.reshape(1, -1), np.array([own.noise]), expand
    )
    reply = Mixture(game, cuts, step.shares.reshape(shares.shape)).with_idle(own.cuts)
    for length in LENGTHS:
        (points,), (weights,) = step.designs(length, game.space)
        points, weights = points[weights > 0], weights[weights > 0]
        design = merged(game.space, points, weights, SAME_POINT * game.space.resolution(points))
        trial = game.play(*design, reply, ledger.search if length == 1 else Search.FOLLOW)
        promised = length * step.gain[0]
        # The mixture is the judge, since a good step can break a tie that the next one mends.
        if (
            trial.mixture.loss >= position.value + promised / 10
            or promised < SHORT_STEP * peaks.bound
        ):
            break
        reply = reply.with_idle(own.cuts + trial.mixture.cuts)
    ledger.enter(trial)


def _opening(game: Game) -> Position:
    """An even design; or, as in Remez's algorithm, the tops of its deviation if they are better."""
    space = game.space
    even = game.play(*_evenly(space.spread), None, Search.GLANCE)
    tops = space.grid[local_minima(-even.mixture.sensitivity(space.grid), space.neighbours)]
    if not 0 < len(tops) < len(space.spread):
        return even
    on_tops = game.play(*_evenly(tops), even.mixture, Search.FOLLOW)
    return max(even, on_tops, key=lambda position: position.value)


def _evenly(points: Array) -> tuple[Array, Array]:
    return points, np.full(len(points), 1 / len(points))
