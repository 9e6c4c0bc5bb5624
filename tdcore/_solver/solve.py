"""The main loop: Kelley's cutting planes (J. SIAM 8, 1960), as Chapter 13 derives them.

Fit the rivals to a design, which gives a lower bound and new cuts. Find the design that does best
against the cuts, whose dual is a mixture of them and gives an upper bound. Repeat until the bounds
meet. Newton's step proposes the designs for as long as it closes the gap. Searches on the way are
quick, so nothing is claimed before a last check, which may refute it and send the loop on.
"""

from dataclasses import replace

import numpy as np

from .._progress import report
from .bounds import Bounds
from .certificate import Solution
from .game import Game, Mixture, Trial
from .settings import (
    FOLLOW,
    MAX_ITER,
    MAX_MISSES,
    MAX_RECHECKS,
    NEWTON_RATE,
    PATIENCE,
    PROGRESS,
    QUICK,
    THOROUGH,
    TOL,
    Effort,
)
from .space import lowest_dips
from .tidy import runnable


def optimise(
    game: Game, tol: float, max_iter: int, start: Trial | None, last_check: Effort
) -> Solution:
    """Maximise the criterion, in at most `max_iter` rounds."""
    state, rounds = Bounds(start or _opening(game)), max_iter
    for _ in range(1 + MAX_RECHECKS):
        rounds -= _narrow(state, tol, rounds)
        expected = state.gap
        solution = state.check(tol, last_check)
        # The solution's gap also allows for rounding error, which no round could remove.
        as_small_as_can_be = state.gap <= max(tol, solution.gap / 2)
        unchanged = expected / 10 < state.gap < 2 * expected  # so more rounds would stall again
        if as_small_as_can_be or unchanged or not rounds:
            break
        state.resume()
    return solution if rounds else replace(solution, limit="rounds")


def _narrow(state: Bounds, tol: float, rounds: int) -> int:
    """Play up to so many `rounds`, until the bounds meet or stall. Returns how many it took."""
    gaps = [state.gap]
    misses = 0  # Newton's steps in a row that have hardly shrunk the gap
    for _ in range(rounds):
        # Cutting planes are the fallback. They need reach only tol / 2, leaving half for tidying.
        if misses < MAX_MISSES or state.gap <= tol / 2:
            state.newton_round()
            misses = 0 if state.gap < NEWTON_RATE * gaps[-1] else misses + 1
        else:
            state.cutting_plane_round()
            # Newton's step gets one more try, or a fresh start if the gap has halved.
            misses = 0 if state.gap < gaps[-1] / 2 else MAX_MISSES - 1
        gaps.append(state.gap)
        report(f"the bounds differ by {max(state.gap, 0):.1e}")

        # While Newton's step works, digits come cheaply, so aim lower than is needed.
        met = state.gap <= (tol / 2 if misses else target_gap(state.game, tol))
        if met or stalled(gaps, PATIENCE) or state.degenerate:
            break
    return len(gaps) - 1


def solve(
    game: Game,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    start: Trial | None = None,
    last_check: Effort = THOROUGH,
) -> Solution:
    """`optimise`, for a design that is to be run, and so may owe little to tiny weights."""
    solution = optimise(game, tol, max_iter, start, last_check)
    trial = runnable(solution.trial, last_check, (1 - tol) * solution.upper_bound)
    usable = replace(solution, trial=trial, value=min(trial.value, solution.upper_bound))
    if solution.gap <= tol < usable.gap and not start:
        # If many designs are optimal, one in their midst may need no such weight.
        again = solve(game, tol, max_iter, _on_peaks(solution.certificate), last_check)
        if again.gap <= tol:
            return again
    # Tiny weights are the cause if they alone cost convergence, or most of the gap.
    to_blame = usable.gap > (tol if solution.gap <= tol else 2 * solution.gap)
    return replace(usable, limit=solution.limit or "weights") if to_blame else usable


def stalled(gaps: list[float], rounds: int) -> bool:
    """Whether the last so many `rounds` have hardly improved on those before."""
    return len(gaps) > rounds and not min(gaps[-rounds:]) < min(gaps[:-rounds]) / PROGRESS


def target_gap(game: Game, tol: float) -> float:
    """Less than `tol`, as points can be off by the gap's square root. Linear fits are cheapest."""
    return tol * (1e-5 if game.linear else 0.1)


def _opening(game: Game) -> Trial:
    """An even design; or, as in Remez's algorithm, its sensitivity's peaks if they are better."""
    spread = game.space.spread
    game.require_valid_truths()
    even = game.play(spread, np.full(len(spread), 1 / len(spread)), None, QUICK)
    return max(even, _on_peaks(even.mixture), key=lambda trial: trial.value)


def _on_peaks(mixture: Mixture) -> Trial:
    """Equal weights on the peaks of the mixture's sensitivity."""
    game, grid = mixture.game, mixture.game.space.grid()
    heights = mixture.used().sensitivity(grid.points)
    tops = grid.points[lowest_dips(-heights[None], grid.neighbours, len(game.space.spread))[0]]
    return game.play(tops, np.full(len(tops), 1 / len(tops)), mixture, FOLLOW)
