"""The moves of the climb: its opening, and its two kinds of round."""

import numpy as np

from .._arrays import Array
from .bundle import PRECISION
from .fit import Search
from .game import Game, Mixture, Position
from .guards import guarded
from .ledger import Ledger, Solution, crowded
from .newton import Step, newton_step
from .space import local_minima
from .tidy import merged, pool

# A step back towards the best design keeps at least this share of the programme's design.
SHORTEST = 1e-4
# At a singular design many replies are optimal on the bundle's points, and most are too high
# between them. So while the programme promises little, it is solved again with the new peaks.
MAX_REPLIES = 8
# Far from the optimum Newton's step misleads, and is shortened until it gains a share of what it
# promised. One that promises little is not: if it fails, its cuts show the next one why.
LENGTHS, ENOUGH, LITTLE = (1, 0.7, 0.3, 0.1), 0.1, 1e-3
# A step that cuts its own distance from the bound to this share may be mending the one before.
RECOVERY = 0.3
# Points this close, as a share of the space's resolution, are one point.
SAME_POINT = 1e-6


def cutting_plane_round(ledger: Ledger) -> None:
    """The linear programme: slow near the end, but it needs no derivative and always learns."""
    game, known = ledger.best.game, ledger.best.mixture.cuts
    ledger.search = Search.GLANCE
    for attempt in range(MAX_REPLIES):
        if (answer := ledger.bundle.best_reply(whole_cuts=attempt > 0)) is None:
            return
        points, weights, reply, promised = answer
        ledger.offer(reply.averaged(), points)
        room = ledger.certificate.bound - ledger.best.value
        if promised - ledger.best.value >= ENOUGH * room or ledger.gap < PRECISION:
            break
    trial = game.play(points, weights, reply.with_idle(known), Search.GLANCE)
    trial = guarded(trial, ledger.gap, Search.FOLLOW)
    ledger.enter(trial)
    best = ledger.best
    if best is not trial:
        # Flat cuts overshoot. The parabola through the values that we know says by how much.
        overshoot = np.divide(promised - trial.value, promised - best.value)
        share = min(max(SHORTEST, 0.5 / overshoot), 0.5)
        mass = np.concatenate([share * weights, (1 - share) * best.weights])
        design = pool(np.vstack([points, best.points])[mass > 0], mass[mass > 0], 0)
        reply = reply.with_idle(known + trial.mixture.cuts)
        ledger.enter(guarded(game.play(*design, reply, Search.FOLLOW), ledger.gap, Search.FOLLOW))


def newton_round(ledger: Ledger) -> bool:
    """The quadratic programme, from the latest design: fast, where the criterion is smooth.

    Returns whether the step fell short, which it may not have done even if it sets no record.
    """
    if ledger.peaks.bound == np.inf:  # an infinite peak has no slope to follow
        return True
    position, search = ledger.latest, ledger.search
    game, space, own = position.game, position.game.space, position.mixture.cuts
    step, reply = _newton_step(ledger)
    for length in LENGTHS[int(step.is_rash(game.parameters)[0]) :]:
        (points,), (weights,) = step.designs(length, space)
        points, weights = points[weights > 0], weights[weights > 0]
        design = merged(space, points, weights, SAME_POINT * space.resolution(points))
        trial = game.play(*design, reply.with_idle(own), search)
        # The mixture is the judge, since a good step can break a tie that the next one mends.
        promised, gained = length * step.gain[0], trial.mixture.loss - position.value
        if gained >= ENOUGH * promised or promised < LITTLE * ledger.peaks.bound:
            break
        own, search = own + trial.mixture.cuts, Search.FOLLOW
    short = ledger.certificate.bound - position.value
    ledger.enter(trial)
    return not ledger.certificate.bound - trial.value < RECOVERY * short


def _newton_step(ledger: Ledger) -> tuple[Step, Mixture]:
    """The step as a batch of one, and the reply that it expects."""
    position, own, peaks = ledger.latest, ledger.latest.mixture, ledger.peaks
    game, cuts = position.game, own.cuts + ledger.bundle.cuts
    shares = np.zeros((len(cuts), len(position.totals)))
    shares[: len(own.cuts)] = own.shares

    def expand(points: Array) -> tuple[Array, Array]:
        payments = game.payments(cuts, points[0]).reshape(shares.size, -1)
        return payments[None], position.couplings(points[0])[None]

    step = newton_step(
        game.space,
        position.points[None],
        position.weights[None],
        (peaks.points[None], peaks.heights[None]),
        shares.reshape(1, -1),
        np.array([own.noise]),
        expand,
    )
    return step, Mixture(game, cuts, step.shares.reshape(shares.shape))


def opening(game: Game) -> Position:
    """An even design; or, as in Remez's algorithm, the tops of its deviation if they are better."""
    space = game.space
    even = game.play(*_evenly(space.spread), None, Search.GLANCE)
    tops = space.grid[local_minima(-even.mixture.sensitivity(space.grid), space.neighbours)]
    if not 0 < len(tops) < len(space.spread):
        return even
    on_tops = game.play(*_evenly(tops), even.mixture, Search.FOLLOW)
    return max(even, on_tops, key=lambda position: position.value)


def resumed(game: Game, start: Solution) -> Position:
    """The design that solved a similar game. The fits that tied there are likely to tie here."""
    # A crowd of them would end the climb at once.
    known = None if crowded(start.certificate) else start.certificate
    return game.play(start.position.points, start.position.weights, known, Search.GLANCE)


def _evenly(points: Array) -> tuple[Array, Array]:
    return points, np.full(len(points), 1 / len(points))
