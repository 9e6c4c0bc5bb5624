"""What a solve returns: a design and its certificate."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, merged, read_only, whole_number
from ._progress import Progress
from ._solver.certificate import Solution
from ._solver.diagnosis import explain
from ._solver.exact import exact_design
from ._solver.game import Game, Mixture
from ._solver.pair import Pair
from ._solver.saturation import warn_of_saturation
from ._solver.settings import MIN_WEIGHT, THOROUGH
from ._solver.space import Space
from ._warn import warn
from .design import MAX_RUNS, Allocation, Design, named_design
from .prior import Prior
from .table import Table, Tabular


class ConvergenceWarning(UserWarning):
    """A solve stopped before its two bounds were within the tolerance."""


class _Models(NamedTuple):
    """The parts of a result that call the user's functions."""

    certificate: Mixture
    evaluate: Callable[[Array, Array], float]
    whole_game: Callable[[], Game]  # the certificate's game may hold only a region's worst cases


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tabular):
    """An optimal design, with the bounds that certify it.

    It can be pickled, but the models are left behind. The copy keeps its attributes and `fits`,
    and can `round`; methods that evaluate a model raise an error.

    Attributes
    ----------
    design : Design
    value : float
        The criterion at the design.
    upper_bound : float
        No design's criterion exceeds it.
    converged : bool
        Whether ``efficiency_bound >= 1 - tol``.
    least_favourable : Prior or None
        For a maximin design, the prior on the worst cases for which it is the standardised
        Bayesian design.
    message : str
        Why the solve stopped; if it did not converge, the cause and its remedy.
    """

    design: Design
    value: float
    upper_bound: float
    converged: bool
    least_favourable: Prior | None
    message: str
    _measure: str
    _notes: tuple[str, ...]
    _new_runs: int | None
    _models: _Models | None
    _stored_fits: Prior | None = None

    @property
    def efficiency_bound(self) -> float:
        """The design reaches at least this share of the optimum, ``value / upper_bound``."""
        return self.value / self.upper_bound

    @property
    def fits(self) -> Prior:
        """The rival's parameters in the certificate, with their shares. Needs a single rival.

        The shares weigh the fits' losses in the sensitivity. So for an efficiency, each includes
        the division by its truth's optimum.
        """
        if self._stored_fits is not None:
            return self._stored_fits
        (pair, fits, mass), *others = self._live.certificate.parts()
        if others:
            raise ValueError("a compound design has several rivals: use Problem.fit for each")
        cut, case = np.nonzero(mass)
        # Several cuts can hold the same fit of a case.
        rows, shares = merged(np.c_[case, fits[cut, case]], mass[cut, case])
        values = rival_values(pair, rows.T[1:])
        return Prior(
            {k: v * np.ones(len(rows)) for k, v in values.items()}, shares if values else None
        )

    def criterion(self, design: Design) -> float:
        """The criterion that this solve maximised, at another design."""
        with np.errstate(all="ignore"):
            return self._live.evaluate(*located(design, self._space))

    def efficiency(self, design: Design) -> float:
        """Another design's criterion as a share of this one's; or, if that is 0, of the bound."""
        return self.criterion(design) / (self.value or self.upper_bound)

    def round(self, n: int) -> Allocation:
        """Whole numbers of runs, with the efficiency that is left after rounding."""
        self._require_runs(n)
        plan = self.design.round(n)
        if self._models is None:
            return plan
        kept = self.efficiency(plan.design)
        notes = [f"exact({n}) looks for a better plan than rounding gives"] if kept < 0.95 else []
        return self._annotated(replace(plan, efficiency=kept), notes)

    @np.errstate(all="ignore")
    def exact(self, n: int, repeats: bool = True) -> Allocation:
        """The best `n` whole runs that exchanging and moving runs can find.

        It is a heuristic: the plan is never worse than ``round(n)``, but need not be the best.
        Without `repeats`, each setting of a listed space gets one of the new runs at most.
        """
        n, space, live = self._require_runs(n), self._space, self._live
        if not repeats and (space.ranges or n > len(space.table)):
            raise ValueError(
                f"without repeats, {n} runs need a space that lists {n} settings or more"
                + ": on a range, two runs could differ by next to nothing" * bool(space.ranges)
            )
        support, weights = located(self.design, space)
        rounds = n >= len(weights)
        counts = (
            self.design.round(n).counts if rounds else 1 * (np.argsort(np.argsort(-weights)) < n)
        )
        with Progress(None):
            found = [exact_design(live.certificate, live.whole_game(), support, counts, n, repeats)]
            if rounds and (repeats or counts.max() == 1):
                found.insert(0, (support, counts))
            values = [live.evaluate(points, runs / n) for points, runs in found]
        points, runs = found[int(np.argmax(values))]
        design = named_design(space.coding.decode(points), runs, space.coding.names)
        kept = max(values) / (self.value or self.upper_bound)
        bound = min(max(values) / self.upper_bound, 1)
        runs = read_only(np.rint(n * design.weights).astype(int))
        plan = Allocation(design.points, runs, bound, kept, design._names, _exchanged=True)
        futile = "no plan was found that tells the models apart: make more runs"
        return self._annotated(plan, [futile] if kept < 1e-9 else [])

    def sensitivity(self, x: Any) -> Array:
        """The function whose maximum is `upper_bound`, at points given as for a design."""
        points = self._space.locate([x] if np.isscalar(x) or getattr(x, "ndim", 1) == 0 else x)
        with np.errstate(all="ignore"):
            return self._live.certificate.sensitivity(points)

    def plot(self, ax: Any = None) -> Any:
        """Draw the sensitivity function with the support marked; return the Matplotlib axes."""
        from .plot import _sensitivity  # Matplotlib is optional

        support, weights = located(self.design, self._space)
        heights = np.errstate(all="ignore")(self._live.certificate.sensitivity)
        return _sensitivity(
            heights, support, weights, self.value, self.upper_bound, self._space, ax
        )

    def _require_runs(self, n: int) -> int:
        n = whole_number(n, "the number of runs n", 1, MAX_RUNS)
        if self._new_runs not in (None, n):
            raise ValueError(
                f"this design is for {self._new_runs} new runs beside the given ones, and the best "
                f"shares depend on that number: solve again with n={n}"
            )
        return n

    def _annotated(self, plan: Allocation, notes: list[str]) -> Allocation:
        """With notes on its shortcomings, and what its run sheet must know of the space."""
        pairs = self._live.certificate.game.pairs
        points, weights = located(plan.design, self._space)
        settings = len(np.unique(pairs[0].data(points, weights).points, axis=0))
        needed = max(len(pair.truth.model._arguments.parameters) for pair in pairs)
        if settings < needed:
            notes.append(
                f"the whole experiment has {_counted(settings, 'distinct setting')}, too few to "
                f"fit the truth's {needed} parameters"
            )
        listed = np.column_stack([*map(_neighbours, points.T, self._space.table.T)])
        return replace(plan, _notes=tuple(notes), _listed=listed)

    def __getstate__(self) -> dict[str, Any]:
        fits = None
        with suppress(ValueError):  # a compound design has none
            fits = self.fits
        return vars(self) | {"_models": None, "_stored_fits": fits}

    def __copy__(self) -> "Result":
        return self  # it cannot change, and a copy by way of its state would lose the models

    def __deepcopy__(self, memo: object) -> "Result":
        return self

    @property
    def _live(self) -> _Models:
        if self._models is None:
            raise ValueError(
                "this result was pickled, which leaves its models behind: solve the problem "
                "again, or pass result.design to the methods of a Problem"
            )
        return self._models

    @property
    def _space(self) -> Space:
        return self._live.certificate.game.space

    def _table(self) -> Table:
        # Rounded up, and never to 0. "Efficiency" is kept for the criterion itself.
        gap = min(np.floor((1 - self.efficiency_bound) * 1e6 + 1) / 1e6, 1)
        status = "" if self.converged else f"; NOT CONVERGED: {self.message}"
        claim = f"{self._measure} {self.value:.5g}; optimal to within {gap:.4%}"
        return self.design._table("\n".join([claim + status, *self._notes]))


def located(design: Design, space: Space) -> tuple[Array, Array]:
    if not isinstance(design, Design):
        raise TypeError(f"expected a Design, not {type(design).__name__}: try its .design")
    return space.locate(design.points, design._names), design.weights


def _neighbours(values: Array, listed: Array) -> Array:
    """The `listed` settings at and on either side of each of the `values`."""
    listed = np.unique(listed)
    at = listed.searchsorted(values)
    return listed.take(np.r_[at - 1, at, at + 1], mode="clip")


def rival_values(pair: Pair, free: Any) -> dict[str, Any]:
    """The rival's parameters by name: the `free` ones, and those that equal bounds have fixed."""
    model = pair.rival.curve.model
    values = dict(zip(model.parameters, free, strict=True)) | model._fixed
    return {name: values[name] for name in model._known if name in values}


def conclude(
    solution: Solution,
    tol: float,
    optima: Sequence[Solution] = (),
    least_favourable: Prior | None = None,
    evaluate: Callable[[Array, Array], float] | None = None,
    measure: str = "criterion",
    whole_game: Callable[[], Game] | None = None,
) -> Result:
    trial, game = solution.trial, solution.certificate.game
    measure = measure if least_favourable is None else "worst efficiency"

    def criterion(points: Array, weights: Array) -> float:
        other = game.play(points, weights, trial.mixture, THOROUGH)
        if not saturated:
            best = Mixture(game, other.mixture.cuts[:1], trial.mixture.shares.sum(0, keepdims=True))
            warn_of_saturation(best, points, weights, other.value)
        return other.value

    # Off the design, a saturated mean matters only if the sensitivity is near its bound there.
    grid = game.space.grid().points
    everywhere = np.vstack([trial.points, grid]), np.r_[trial.weights, np.full(len(grid), 1e-4)]
    saturated = warn_of_saturation(solution.certificate, *everywhere, solution.upper_bound)
    coding, order = game.space.coding, np.lexsort(trial.points.T[::-1])
    given, notes = game.pairs[0].given, [_describe(pair) for pair in game.pairs]
    if given:
        runs = _counted(round(given.n * given.weights.sum() / given.share), "given run")
        made = f"{runs}, at {_counted(np.count_nonzero(given.weights), 'setting')}"
        notes.insert(0, f"shares of {_counted(given.n, 'new run')}; the {measure} includes {made}")
    if saturated:
        notes.append("a rival's mean rounds to 0 or 1: for the exact loss, the bound may not hold")
    if trial.weights.min() < 10 * MIN_WEIGHT:
        notes.append("round(n) gives even a tiny weight a run, so prefer exact(n)")
    return Result(
        named_design(coding.decode(trial.points[order]), trial.weights[order], coding.names),
        float(solution.value),
        float(solution.upper_bound),
        bool(solution.gap <= tol),
        least_favourable,
        verdict(solution, tol, optima),
        measure,
        tuple(dict.fromkeys(notes)),
        given.n if given else None,
        _Models(solution.certificate, evaluate or criterion, whole_game or (lambda: game)),
    )


def _counted(count: int | np.integer, noun: str) -> str:
    return f"{count} {noun}{'s' * bool(count != 1)}"


def _describe(pair: Pair) -> str:
    text, errors = pair.rival.curve.model._describe(), pair.rival.loss
    return text if errors.normal else f"{text}; with {errors.name}"


def verdict(solution: Solution, tol: float, optima: Sequence[Solution] = ()) -> str:
    """Why the solve stopped. Warns unless it converged; the `optima` behind it may be to blame."""
    if solution.gap <= tol:
        return "the bounds met"
    culprit = max(optima, key=lambda optimum: optimum.gap, default=solution)
    cause = explain(culprit if culprit.gap > solution.gap / 2 else solution)
    reached = np.floor(1e7 * (1 - solution.gap)) / 1e7
    warn(
        f"not converged: the best design found reaches at least {reached:.7f} of the "
        f"optimum, short of 1 - {tol:g}. The cause: {cause}",
        ConvergenceWarning,
    )
    return cause
