"""The main loop: propose a design, fit it, keep the cuts, and audit before claiming anything."""

from dataclasses import replace

from .fit import Search
from .game import Game
from .ledger import Ledger, Solution
from .progress import SILENT, Progress
from .rounds import cutting_plane_round, newton_round, opening, resumed

TOL = 1e-6
MAX_ITER = 300
# Newton's step gives way to the linear programme after so many poor rounds with no good one.
MAX_MISSES = 2
# Newton goes on to this share of tol while that comes cheaply, because a design's error can be
# the square root of its criterion's. A nonlinear fit is not precise enough to go far.
AIM, LINEAR_AIM = 0.8, 1e-4


def climb(
    game: Game,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    start: Solution | None = None,
    progress: Progress = SILENT,
    check: Search = Search.AUDIT,
) -> Solution:
    """Maximise the criterion until the bounds are within `tol`, stall, or use up the rounds.

    A `start` is the solution of a similar game, with as many cases.
    With a lesser `check` than an audit, the answer is only an estimate, to guide a search.
    """
    ledger, misses = Ledger(resumed(game, start) if start else opening(game)), 0
    for rounds_left in reversed(range(max_iter)):
        if misses < MAX_MISSES or ledger.within(tol):
            missed = newton_round(ledger)
            misses = 0 if ledger.close_round() else misses + missed
        else:
            cutting_plane_round(ledger)
            ledger.close_round()
            misses = 0
        progress.gap(ledger.gap)

        # Within tol, one poor round is reason enough not to go on to the target.
        met = ledger.gap <= target_gap(tol, game) or (misses and ledger.within(tol))
        if met or ledger.stalled or not rounds_left:
            solution, upset = ledger.audit(tol, check)
            if solution.gap <= tol or not upset:
                break
    return replace(solution, limit="" if rounds_left else "rounds")


def target_gap(tol: float, game: Game) -> float:
    return tol * (LINEAR_AIM if game.is_linear else AIM)
