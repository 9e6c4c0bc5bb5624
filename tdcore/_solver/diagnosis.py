"""Why a climb fell short of its tolerance, and what the user can do about it."""

import numpy as np

from .edge import at_the_edge
from .fit import SAME_CURVE
from .game import Deviation
from .ledger import Solution, crowded
from .rounding import roughness
from .sample import Sample

# An error is the cause if it can move the criterion by this share of the gap.
ENOUGH_TO_BLAME = 1 / 30
# A step in a parameter's logarithm, and the share by which it must change the rounding error.
NUDGE, NOTICEABLE = 0.05, 0.02
# A parameter shares the blame if its effect is this share of the largest.
COMPARABLE = 0.25
# On so short a line, as a share of the space or of a parameter, a smooth curve is a quintic.
LINE = 5e-4 * np.arange(32)
# The line starts off the middle of the space, where a kink is most likely.
LINE_START = 0.4
# A parameter has run away if it is this many powers of e beyond the last node of its grid.
FAR_OUT = 2
# Only the heaviest fits of a large prior are tried on the whole grid.
FITS_TO_EXAMINE = 20


def explain(solution: Solution) -> str:
    parts = [part for part in solution.certificate.deviations if len(part.mass)]
    to_blame = ENOUGH_TO_BLAME * (solution.upper_bound - solution.value)
    if solution.limit == "rounds":
        return "the iteration limit was reached. Raise max_iter."
    if solution.limit == "worst cases":
        return (
            "new worst cases keep appearing, as they do when a range moves a kink of the truth. "
            "List the values instead of giving a range, or raise tol."
        )
    at_edge = any(map(_presses_on_the_edge, [*parts, *solution.position.mixture.deviations]))
    if crowded(solution.certificate) and not at_edge:
        return (
            f"ever more fits tie, at different {_listed(_searched(parts))}, as they do when the "
            "rival has a movable kink or many frequencies. The optimum is spread over very many "
            "points: give a short list of settings, or raise tol."
        )
    for part in parts:
        if part.mass @ part.fits["beyond"] > to_blame:
            return _out_of_range(part)
        off_design = part.rounding(part.contest.truth.space.spread).max()
        if max(part.mass @ part.fits["noise"], off_design) > to_blame:
            return _cancellation(part)
    for part in parts:
        for role, error in _roughness(part).items():
            if 2 * error * part.mass @ np.sqrt(part.fits["loss"]) > to_blame:
                return (
                    f"{role} is computed with noise of about {error:.0e}. Compute it more "
                    "precisely, say with an integrator's tighter tolerances, or raise tol."
                )
    if at_edge:
        return (
            "the rival's best fits press on the edge of the means that the errors allow. Write it "
            "so that it cannot leave them, as exp(a + b x) cannot be negative, or give a short "
            "list of settings."
        )
    if runaways := [text for part in parts for text in _runaways(part)]:
        return (
            f"the best fit is a limit in which {' and '.join(dict.fromkeys(runaways))}, and the "
            "bounds stopped closing. Keep the rival's bounds away from that limit, or raise tol."
        )
    return "the bounds stopped closing. Raise tol, or give a list of settings."


def _out_of_range(part: Deviation) -> str:
    rival, fit = part.contest.rival, part.fits[part.fits["beyond"].argmax()]
    sides = enumerate(rival.chart.cut_short(rival.chart.box.fold(fit["place"])))
    texts = [text for i, side in sides if side for text in _running(part, i, int(side > 0))]
    where = f"as {' and '.join(texts)}"
    if not texts:
        where = f"in an overflow just beyond {rival.curve.describe(fit['parameters'])}"
    return (
        f"the fit is still improving where floating point ends, {where}. "
        "Keep the rival's bounds away from that limit."
    )


def _cancellation(part: Deviation) -> str:
    """Name the parameters on which the noisiest fit's rounding error depends."""
    rival, space = part.contest.rival, part.contest.truth.space
    noisiest = (part.mass * part.fits["noise"]).argmax()
    size, causes = len(rival.searched), []
    if size:
        place = rival.chart.places(part.fits["parameters"][noisiest, rival.searched])
        nodes = place + NUDGE * np.vstack([np.zeros(size), -np.eye(size), np.eye(size)])
        truth = part.contest.truth(space.spread, part.theta[:, noisiest])
        even = np.full(len(truth), 1 / len(truth))
        errors = rival.project_with_noise(space.spread, even, truth, nodes)[1]
        growth = np.log(errors[1:] / errors[0]).reshape(2, size)
        merging = np.flatnonzero(growth.max(axis=0) < -1)
        if len(merging) > 1:
            causes = [f"{_listed([rival.names[i] for i in merging])} merge"]
        else:
            enough = max(NOTICEABLE, COMPARABLE * growth.max())
            steep = np.flatnonzero(growth.max(axis=0) > enough).tolist()
            causes = [text for i in steep for text in _running(part, i, int(growth[:, i].argmax()))]
    if not causes:
        return (
            f"rounding error of about {part.fits['error'].max():.0e} in the models hides the "
            "rest. Centre and scale x and y so that less cancels, or raise tol."
        )
    return (
        f"the best fit is a limit in which {' and '.join(causes)}, and rounding error hides the "
        "rest of the way. Keep the rival's bounds away from that limit, or raise tol."
    )


def _roughness(part: Deviation) -> dict[str, float]:
    """Each model's noise, along a line in x and one in the parameters."""
    contest, space = part.contest, part.contest.truth.space
    heaviest = part.mass.argmax()
    given = (contest.truth, part.theta.T), (contest.rival.curve, part.fits["parameters"])
    errors = {}
    for curve, rows in given:
        lines = [curve(space.spread, rows[heaviest, :, None] * (1 - LINE)).T]
        if space.continuous:
            along = LINE_START + LINE[:, None] * np.ones(space.ranged.sum())
            lines.append(curve(space.from_unit(along, space.spread[0]), rows[heaviest]))
        errors[curve.role] = float(np.nanmax([0, *map(roughness, lines)]))
    return errors


def _presses_on_the_edge(part: Deviation) -> bool:
    contest, grid, places = part.contest, part.contest.truth.space.grid, part.fits["place"]
    if contest.rival.errors.normal or contest.scan is None or not len(places):
        return False
    heaviest = np.argsort(-part.mass)[:FITS_TO_EXAMINE]
    everywhere = Sample(grid, np.ones(len(grid)), contest.truth_rows(grid, part.case[heaviest]))
    cells = contest.scan.cells(places[heaviest])
    return bool(at_the_edge(contest.rival, everywhere, places[heaviest], cells).any())


def _runaways(part: Deviation) -> list[str]:
    rival, scan = part.contest.rival, part.contest.scan
    places = rival.chart.places(part.fits["parameters"][:, rival.searched])
    return [
        text
        for i, axis in enumerate(scan.axes if scan else [])
        for side, beyond in enumerate([axis[0] - places[:, i], places[:, i] - axis[-1]])
        if beyond.max() > FAR_OUT and not _attained(part, i, beyond.argmax())
        for text in _running(part, i, side)
    ]


def _attained(part: Deviation, i: int, row: int) -> bool:
    """Whether a fit stays the same with parameter i at 0, which is then a bound and no limit."""
    rival = part.contest.rival
    pair = part.fits["parameters"][[row, row]]
    pair[1, rival.searched[i]] = 0
    near, at = rival.curve(rival.probes, pair.T)
    return bool(np.abs(near - at).max() <= SAME_CURVE * np.sqrt(part.fits["loss"][row]))


def _running(part: Deviation, i: int, side: int) -> list[str]:
    """A phrase for parameter i on its way to one end of its chart, if that is 0 or infinite."""
    chart = part.contest.rival.chart
    ends = chart.values(chart.box.unfold(np.array([chart.box.lower, chart.box.upper])))[:, i]
    bound = chart.bounds[int(ends[side] > ends[1 - side]), i]
    name = part.contest.rival.names[i]
    return [f"{name!r} runs to {bound:g}"] if abs(bound) in (0, np.inf) else []


def _searched(parts: list[Deviation]) -> list[str]:
    return list(dict.fromkeys(name for part in parts for name in part.contest.rival.names))


def _listed(names: list[str]) -> str:
    return " and ".join(map(repr, names))
