"""What happened to one problem, and which of the solver's claims about it were false."""

from dataclasses import dataclass, field

import numpy as np

TOLERANCE = 1e-4  # of a value or a bound
# A weight below LIGHT prints as 0. Without such points a design must keep this share of its value.
LIGHT, KEPT = 5e-4, 0.99
SLOW = 5  # seconds, above which a local solve is printed; the other kinds get four times as long


@dataclass
class Record:
    """What happened to one problem."""

    seed: int
    kind: str
    family: str
    style: str
    truth_family: str
    outcome: str = "converged"  # or unconverged, refused, crashed, timed out
    message: str = ""  # the warning or error
    seconds: float = np.nan
    gap: float = np.nan  # 1 - value / upper_bound
    excess: float = np.nan  # value / judged criterion - 1
    false_values: list[str] = field(default_factory=list)
    false_bounds: list[str] = field(default_factory=list)
    false_designs: list[str] = field(default_factory=list)
    hazard: str = ""  # why the problem is not smooth, if it is not
    withheld: bool = False  # the value was reported as 0
    fit_shortfall: float | None = None  # of a fit that warned, and so made no claim to be the best
    handled: bool = False  # ill-posed, and reported as such

    def check_value(self, what: str, claim: float, real: float, slack: float = 1e-24) -> None:
        """`slack` allows for rounding when the real value is next to zero."""
        if not claim <= (1 + TOLERANCE) * real + slack:  # NaN fails too
            self.false_values.append(f"{what} {claim:.7g}, real {real:.7g}")

    def check_bound(self, value: float, bound: float, peak: float) -> None:
        """`peak` is that of the certificate's sensitivity function."""
        if not value <= (1 + TOLERANCE) * bound:
            self.false_bounds.append(f"value {value:.8g} above bound {bound:.8g}")
        if not (peak <= (1 + TOLERANCE) * bound or self.saturated):
            self.false_bounds.append(f"bound {bound:.8g}, sensitivity {peak:.8g}")

    @property
    def certified_ill_posed(self) -> bool:
        return self.kind == "ill-posed" and self.outcome == "converged"

    @property
    def saturated(self) -> bool:
        """The solver warned that the exact divergence is larger than it could compute."""
        return "rounds to the end of its range" in self.message

    @property
    def false_claim(self) -> bool:
        charges = self.false_values + self.false_bounds + self.false_designs
        return self.certified_ill_posed or bool(charges)

    @property
    def verdicts(self) -> list[str]:
        """Everything worth a look; empty if all is well."""
        verdicts = [f"FALSE VALUE ({text})" for text in self.false_values]
        verdicts += [f"FALSE BOUND ({text})" for text in self.false_bounds]
        verdicts += [f"FALSE DESIGN ({text})" for text in self.false_designs]
        if self.kind != "ill-posed" and self.outcome != "converged":
            verdicts.append(self.outcome)
        if self.withheld:
            verdicts.append("value withheld")
        if self.fit_shortfall is not None:
            verdicts.append(f"fit warned, and is {self.fit_shortfall:.1e} above the best")
        if self.kind == "ill-posed" and not self.handled:
            unnamed = f"{self.outcome}, parameter not named"
            verdicts.append("CERTIFIED" if self.certified_ill_posed else unnamed)
        if self.seconds > (SLOW if self.kind == "local" else 4 * SLOW):
            verdicts.append("slow")
        return verdicts

    def __str__(self) -> str:
        return (
            f"{self.seed:>5} {self.kind:<12} {self.family:<20} {self.style:<16} "
            f"{self.truth_family:<20} {self.seconds:5.1f}s gap {self.gap:7.1e} "
            f"excess {self.excess:8.1e}  {'; '.join(self.verdicts) or 'ok'}  "
            f"{' '.join(self.message.split())[:120]}"
        ).rstrip()
