"""Climb to the optimal design of a game, keeping the best design and the best bound."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .game import Game, Position, Reply
from .progress import SILENT, Progress
from .space import local_minima
from .step import Step, propose
from .tidy import merged, simplifications, without_dust

TOL = 1e-6
MAX_ITER = 300
ROUNDING = 1e-9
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
    safe, start = _starting_positions(game, near)
    climb = _Climb(game, tol, max_iter, safe, progress)
    climb.run(start, tol**2 if game.is_convex else tol / 10)
    if climb.best.gap > 1e-3 and near and climb.steps_left > 0:
        # A neighbour's design can be a trap that an even start avoids.
        return solve(game, tol, max_iter, None, progress)
    if climb.best.gap > tol:
        # At a singular design the best fits form a continuum and the model has no curvature.
        # A fading background picks the fit that certifies the design.
        position = climb.best.position
        for background in 10.0 ** -np.arange(2, 12):
            if climb.steps_left <= 0 or (climb.best.gap <= tol and background < tol * 1e-3):
                break
            smoothed = replace(game, background=background)
            position = climb.run(
                smoothed.play(position.points, position.weights, position.reply), 0
            )
    return climb.tidied()


def _starting_positions(game: Game, near: Position | None) -> tuple[Position, Position]:
    """A design that surely tells the models apart (`near`, or an even one), and a promising one."""
    space = game.space
    floors = [contest.noise_floor() for contest in game.contests]
    if near:
        # From one local problem to the next, the mixture of fits carries over as well.
        both_local = len(game.weight) == len(near.reply.game.weight) == 1
        position = game.play(near.points, near.weights, near.reply if both_local else None)
    else:
        position = game.play(*_even(space.spread))
    for _ in range(100):
        heights = np.zeros(len(space.grid))
        for contest, fits, floor in zip(game.contests, position.reply.fits, floors, strict=True):
            part = contest.deviation(fits[fits.is_best], contest.weight)(space.grid)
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
    if near is None:
        # As in Remez's algorithm, the tops of the deviation are often close to the optimal support.
        tops = space.grid[local_minima(-heights, space.neighbours)]
        if len(tops) < len(position.points):
            on_tops = game.play(*_even(tops), position.reply, search=False)
            if on_tops.value > position.value:
                return position, on_tops
    return position, position


class _Climb:
    def __init__(
        self, game: Game, tol: float, max_iter: int, start: Position, progress: Progress
    ) -> None:
        self.game, self.tol, self.steps_left, self.progress = game, tol, max_iter, progress
        self.always_search = False
        self.best = Solution(start, start.reply, np.inf)

    def run(self, position: Position, target: float) -> Position:
        """Step until the gap is below `target` or has stopped closing."""
        highest = self._ascend(position, target)
        while not self._confirm(highest):
            # The fits being followed were not the best ones: search at every step from now on.
            self.always_search = True
            restart = self._replay(highest.reply.game, highest)
            if restart.value < self.best.position.value:
                restart = self._replay(highest.reply.game, self.best.position)
            highest = self._ascend(restart, target)
        return highest

    def _ascend(self, position: Position, target: float) -> Position:
        smoothed = position.reply.game.background > 0
        highest, recent, least_gap, idle = position, [position.value], np.inf, 0
        while True:
            peaks = position.reply.peaks(position.points)
            bound = float(peaks.heights.max())
            if bound < self.best.upper_bound:
                self.best.certificate, self.best.upper_bound = position.reply, bound
            gap = 1 - position.value / bound
            self.progress.gap(gap)
            advanced = gap < 0.7 * least_gap or position.value > highest.value * (1 + gap / 20)
            idle, least_gap = 0 if advanced else idle + 1, min(gap, least_gap)
            if position.value > highest.value * (1 - 1e-12):
                highest = position
            polishing = least_gap < self.tol / 10 and not smoothed
            if gap <= target or idle >= (2 if polishing else PATIENCE) or self.steps_left <= 0:
                return highest
            suspect = idle == 2 or position.value > (1 + self.tol) * self.best.upper_bound
            if suspect and not self._confirm(highest):
                return highest

            self.steps_left -= 1
            step = propose(position, peaks, slide=idle < 3 or idle % 2 == 0)
            if polishing and step.gain < 1e-15 * position.value:
                return highest
            # Near the optimum a full step may lose a little by breaking a tie between cuts, and
            # the next one wins it back. So it need only beat the worst recent value.
            moved = self._line_search(step, max(min(recent[-3:]), position.value - 2 * step.gain))
            if moved is None and not polishing:
                moved = self._line_search(propose(position, peaks, slide=False), position.value)
            if moved is None and gap > 0.01:
                # Beside a spike of the fit the peak is no use: the rival would widen the spike.
                points = np.vstack([position.points, self.game.space.spread])
                plain = peaks._replace(points=points, heights=position.reply.sensitivity(points))
                moved = self._line_search(propose(position, plain, slide=False), position.value)
            if moved is None:
                return highest
            position = moved
            recent.append(position.value)

    def _line_search(self, step: Step, floor: float) -> Position | None:
        space = self.game.space
        for length in (1, 0.75, 0.4, 0.15, 0.04, 0.01, 1e-3, 1e-4):
            points, weights = step.design_at(length)
            design = merged(space, points, weights, 1e-5 * space.resolution(points))
            position = step.reply.game.play(*design, step.reply, self.always_search)
            needed = floor if length == 1 and step.gain < 0.01 * step.value else step.value
            if position.value >= needed * (1 - 1e-12) + 0.1 * length * step.gain:
                return position
        return None

    def _confirm(self, position: Position) -> bool:
        """Record the design if it is the best so far; say if its value survives a search."""
        best, game = self.best, position.reply.game
        if best.gap < -ROUNDING:
            # A value above the bound: the certificate holds a fit that the search missed, or
            # the design holds a peak that the certificate's search missed.
            best.position = self._replay(self.game, best.position)
            highest = best.certificate.peaks(best.position.points).heights.max()
            best.upper_bound = max(best.upper_bound, float(highest))
        checked = position
        if not position.searched or position.value > best.upper_bound * (1 + ROUNDING):
            checked = self._replay(game, position)
        exact = checked
        if game.background:
            exact = self.game.play(*without_dust(checked.points, checked.weights), checked.reply)
        if exact.value >= best.position.value * (1 - 1e-12):
            best.position = exact
        return checked.value >= position.value * (1 - ROUNDING)

    def _replay(self, game: Game, position: Position) -> Position:
        """With a global search, which also starts from the certificate's fits."""
        known = position.reply.joined(self.best.certificate)
        return game.play(position.points, position.weights, known)

    def tidied(self) -> Solution:
        """The simplest design that is still as well certified."""
        self._confirm(self.best.position)
        best = self.best
        for design in simplifications(best.position):
            known = best.position.reply.joined(best.certificate)
            tidy = replace(best, position=self.game.play(*design, known))
            if tidy.gap <= (self.tol if best.gap <= self.tol else 1.1 * best.gap):
                best = tidy
                break
        # Rounding can leave the bound a hair below the value.
        return replace(best, upper_bound=max(best.upper_bound, best.position.value))


def _even(points: Array) -> tuple[Array, Array]:
    return points, np.full(len(points), 1 / len(points))
