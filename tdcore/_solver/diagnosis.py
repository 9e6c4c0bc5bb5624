"""Why a climb fell short of its tolerance, and what the user can do about it."""

import numpy as np

from .certificate import Certificate


def rounding_allowance(certificate: Certificate) -> float:
    """How far rounding error in the models' formulas can move the highest peaks."""
    points = certificate.points[certificate.heights >= 0.9 * certificate.bound]
    total = np.zeros(len(points))
    for part in certificate.mixture.deviations:
        truth, rival = part.contest.truth, part.contest.rival.curve
        theta, fitted = part.contest.theta[:, part.case], part.fits["parameters"].T
        truths, fits = truth(points, theta), rival(points, fitted)
        error = truth.rounding(points, theta, truths) + rival.rounding(points, fitted, fits)
        total += part.mass @ (2 * np.abs(truths - fits) * error)
    return float(np.fmax(total, 0).max())


def explain(solution) -> str:
    return "rounds" if solution.out_of_rounds else "stall"
