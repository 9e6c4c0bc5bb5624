"""Climb to the optimal design of a game, keeping the best design and the best bound."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from .arrays import Array
from .game import Game, Position, Reply
from .progress import SILENT, Progress
from .step import Step, propose

TOL = 1e-6
MAX_ITER = 300
DUST = 1e-6
PATIENCE = 8


@dataclass
class Solution:
    """A design whose fits come from a global search, and a reply that bounds all designs."""

    position: Position
    certificate: Reply
    upper_bound: float

    @property
    def gap(self) -> float:
        return 1 - self.position.value / self.upper_bound


def solve(
    game: Game,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    near: Position | None = None,
    progress: Progress = SILENT,
) -> Solution:
    """Maximise the criterion until the bounds are within `tol`, or for `max_iter` steps.

    The climb goes beyond `tol` while that comes cheaply, since near the optimum the design's error
    is about the square root of the criterion's.
    """
    start = _starting_position(game, near)
    climb = _Climb(game, tol, max_iter, start, progress)
    position = climb.run(start, tol**2 if game.is_convex else tol / 1000)
    if climb.best.gap > tol:
        # At a singular design the best fits form a continuum and the model has no curvature.
        # A fading background picks the fit that certifies the design.
        position = climb.best.position
        for background in 10.0 ** -np.arange(2, 12):
            if climb.steps_left <= 0 or (climb.best.gap <= tol and background < tol * 1e-3):
                break
            smoothed = replace(game, background=background)
            position = climb.run(smoothed.play(position.points, position.weights, position.reply), 0)
    return climb.tidied()


def _starting_position(game: Game, near: Position | None) -> Position:
    """A design that tells the models apart at all: the one `near`, or else an even one."""
    space = game.space
    floors = [contest.noise_floor() for contest in game.contests]
    position = game.play(*((near.points, near.weights) if near else _even(space.spread)))
    for _ in range(100):
        heights = np.zeros(len(space.grid))
        for contest, fits, floor in zip(game.contests, position.reply.fits, floors, strict=True):
            part = contest.deviation(space.grid, fits[fits.is_best], contest.weight)
            if part.max() <= floor:
                where = contest.truth.describe(contest.theta[:, 0])
                raise ValueError(
                    f"the rival {contest.rival.curve.model} can equal the truth ({where}) on the "
                    "whole space, to within rounding, so no design can tell them apart"
                )
            heights += part
        if position.totals.sum() > (0.05 if near else 1e-3) * heights.max():
            break
        # Too few points, or a feature that they miss: the rival fits them almost exactly.
        points = np.vstack([position.points, space.spread, space.grid[heights.argmax()]])
        points, near = np.unique(points, axis=0), None
        if len(points) == len(position.points):
            break
        position = game.play(*_even(points))
    return position


class _Climb:
    def __init__(
        self, game: Game, tol: float, max_iter: int, start: Position, progress: Progress
    ) -> None:
        self.game, self.tol, self.steps_left, self.progress = game, tol, max_iter, progress
        self.always_search = False
        self.best = Solution(start, start.reply, np.inf)

    def run(self, position: Position, target: float) -> Position:
        """Step until the gap is below `target` or has stopped closing."""
        game = position.reply.game
        recent, least_gap, idle, stuck = [position.value], np.inf, 0, False
        highest = position
        while True:
            peaks, heights = position.reply.peaks(position.points)
            if heights.max() < self.best.upper_bound:
                self.best.certificate, self.best.upper_bound = position.reply, float(heights.max())
            gap = 1 - position.value / heights.max()
            self.progress.gap(gap)
            idle = 0 if gap < 0.7 * least_gap or position.value > highest.value * (1 + gap / 20) else idle + 1
            least_gap = min(gap, least_gap)
            if position.value > highest.value * (1 - 1e-12):
                highest = position
            patience = 2 if least_gap < self.tol / 10 and not game.background else PATIENCE
            if gap <= target or idle >= patience or stuck or self.steps_left <= 0:
                if self._confirm(highest):
                    return highest
                # The fits being followed were not the best ones: search at every step from now on.
                self.always_search = True
                position = highest = game.play(highest.points, highest.weights, highest.reply)
                recent, least_gap, idle, stuck = [position.value], np.inf, 0, False
                continue
            self.steps_left -= 1
            # Comparing with the worst of the last few values lets full steps cross ties.
            floor = min(recent[-3:])
            step = propose(position, peaks, heights, slide=idle < 3 or idle % 2 == 0)
            finished = gap < self.tol / 100 and step.gain < 1e-15 * position.value and not game.background
            moved = None if finished else self._line_search(step, floor)
            if moved is None and gap > self.tol / 10:
                moved = self._line_search(propose(position, peaks, heights, False), floor)
            stuck, position = moved is None, moved or position
            recent.append(position.value)

    def _line_search(self, step: Step, floor: float) -> Position | None:
        for length in 0.35 ** np.arange(9):
            design = _merged(self.game, *step.design_at(length), 1e-5)
            position = step.reply.game.play(*design, step.reply, self.always_search)
            if position.value >= floor * (1 - 1e-12) + 1e-3 * length * step.gain:
                return position
        return None

    def _confirm(self, position: Position) -> bool:
        """Record the design if it is the best so far; whether its value survived a global search."""
        known = position.reply.joined(self.best.certificate)
        checked = position
        if position.reply.game.background:
            checked = self.game.play(*_without_dust(position), known)
        elif not position.searched:
            checked = self.game.play(position.points, position.weights, known)
        if checked.value >= self.best.position.value * (1 - 1e-12):
            self.best.position = checked
        if position.reply.game.background and not position.searched:
            checked = position.reply.game.play(position.points, position.weights, known)
        return position.searched or checked.value >= position.value * (1 - 1e-9)

    def tidied(self) -> Solution:
        """Without dust and clusters, unless the criterion needs them."""
        best = self.best
        for reach in (1e-2, 1e-3, 0.0):
            design = _merged(self.game, *_without_dust(best.position), reach)
            if len(design[0]) == len(best.position.points):
                break
            tidy = replace(best, position=self.game.play(*design, best.position.reply))
            if tidy.gap <= max(best.gap, 0) + self.tol / (10 if reach else 2):
                best = tidy
                break
        # Rounding can leave the bound a hair below the value.
        return replace(best, upper_bound=max(best.upper_bound, best.position.value))


def _even(points: Array) -> tuple[Array, Array]:
    return points, np.full(len(points), 1 / len(points))


def _without_dust(position: Position) -> tuple[Array, Array]:
    keep = position.weights > DUST
    return position.points[keep], position.weights[keep] / position.weights[keep].sum()


def _merged(game: Game, points: Array, weights: Array, reach: float) -> tuple[Array, Array]:
    if not game.space.continuous:
        return points, weights
    merged, weights = pool(points, weights, reach * game.space.resolution(points))
    return merged.clip(game.space.lower, game.space.upper), weights


def pool(points: Array, weights: Array, reach: Array | float) -> tuple[Array, Array]:
    """Replace each group of points within `reach` of each other by its centre of mass."""
    close = (np.abs(points[:, None] - points) <= reach).all(axis=2)
    if close.sum() == len(points):
        return points, weights
    group = connected_components(close, directed=False)[1]
    members = (group == np.arange(group.max() + 1)[:, None]) * weights
    mass, anchor = members.sum(axis=1), points[members.argmax(axis=1)]
    return anchor + members @ (points - anchor[group]) / mass[:, None], mass
