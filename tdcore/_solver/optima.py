"""The local optima that standardised and maximin criteria divide by, solved in batches."""

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array
from .batch import Task, run_together
from .climb import climb
from .ledger import Solution
from .fit import Contest
from .game import Game, Mixture, Proposal
from .progress import SILENT, Progress

# Problems are solved in waves, each this many times all before it, from their solved neighbours.
FIRST_WAVE = 8
WAVE_GROWTH = 3
# More solves side by side would cost memory and save no time.
MAX_WAVE = 250


def local_optimum(
    contest: Contest, theta: Array, tol: float, near: Solution | None = None
) -> Task[Solution]:
    game, start = Game.summed(contest.at(theta[:, None])), None
    if near is not None:
        position, mixture = near.position, near.position.mixture
        start = Proposal(position.points, position.weights, Mixture(game, mixture.cuts, mixture.shares))
    return climb(game, tol, start=start)


def local_optima(contest: Contest, tol: float, progress: Progress = SILENT) -> list[Solution]:
    """One for each of the contest's cases."""
    thetas = contest.theta.T
    # Ranks make neighbours comparable, whatever the units and however skewed the prior.
    ranks = np.transpose([np.zeros(len(thetas)), *(np.sort(t).searchsorted(t) for t in contest.theta)])
    order = np.random.default_rng(0).permutation(len(thetas))
    solved: list[Solution] = []
    while len(solved) < len(thetas):
        progress.say(f"{len(solved)} of {len(thetas)} local optima found")
        done = len(solved)
        wave = order[done : done + min(WAVE_GROWTH * done or FIRST_WAVE, MAX_WAVE)]
        near: list[Solution | None] = [None] * len(wave)
        if solved:
            near = [solved[i] for i in KDTree(ranks[order[:done]]).query(ranks[wave])[1]]
        pairs = zip(thetas[wave], near, strict=True)
        solved += run_together([local_optimum(contest, theta, tol, n) for theta, n in pairs])
    return [solved[i] for i in np.argsort(order)]
