"""Guards: points of tiny weight that keep a fit's means in the range that the errors allow.

A fit has to be in range only on the design, so it can dive out of range between two points. Such a
fit gives no bound, and it may undercut a design that is otherwise optimal. A guard where the fit
turns halves the stretch that is left to it, at next to no cost.
"""

import numpy as np

from .._arrays import Array
from .bundle import PRECISION
from .certificate import turning_points
from .fit import Search
from .game import Mixture, Position
from .tidy import pool

# Guards get this share of the gap as their weight. Up to so many come at a time, and so often.
GUARD_SHARE, GUARDS, MAX_GUARDINGS = 0.03, 5, 12
# Guards that win back less than this share of what is missing are not what the design needs.
WORTHWHILE = 0.1


def guarded(trial: Position, gap: float, search: Search, enough: float | None = None) -> Position:
    """The design with guards, which may cost a small share of the `gap`.

    They hold back the fits of its mixture, which can then give a bound; or, if a value is
    `enough`, all the fits that pay less.
    """
    game, share = trial.game, GUARD_SHARE * min(max(gap, PRECISION), 1)
    if game.is_normal:
        return trial
    points, weights, guards = trial.points, trial.weights, trial.points[:0]
    for _ in range(MAX_GUARDINGS):
        fits = trial.mixture if enough is None else _below(trial, enough)
        if not len(outside := _outside(fits)):
            break
        chosen = outside[np.linspace(0, len(outside) - 1, GUARDS).astype(int)]
        guards = np.unique(np.vstack([guards, chosen]), axis=0)
        mass = np.r_[(1 - share) * weights, np.full(len(guards), share / len(guards))]
        design = pool(np.vstack([points, guards]), mass, 0)
        before, trial = trial.value, game.play(*design, trial.mixture, search)
        if enough is not None and trial.value - before < WORTHWHILE * (enough - before):
            break
    return trial


def _below(trial: Position, level: float) -> Mixture:
    """Equal shares for the cuts that pay less than `level` on the design. There may be none."""
    game, cuts = trial.game, trial.mixture.cuts
    low = game.payments(cuts, trial.points) @ trial.weights < level
    return Mixture(game, cuts, low / max(low.sum(), 1))


def _outside(fits: Mixture) -> Array:
    """Points at which some fit is out of range: where they turn, or else on the grid."""
    turns = turning_points(fits)
    suspects = turns if len(turns) else fits.game.space.grid
    return suspects[np.isinf(fits.sensitivity(suspects))]
