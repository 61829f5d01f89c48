"""The sentences that the terminal and the page both say about a simulation."""

from dataclasses import dataclass

from detsfc.experiments.report.wording import MISSING, label, listing, printable
from detsfc.experiments.results.estimates import Estimate
from detsfc.experiments.simulation.stored import Simulation


@dataclass(frozen=True)
class Claim:
    """A gain in acceptance of Det-SFCD over SPH-LE that section V-B of the paper states."""

    load: str
    span: str
    claimed: float
    gain: Estimate
    points: Estimate


def claims(simulation: Simulation) -> list[Claim]:
    if "det-sfcd" not in simulation.algorithms or simulation.baseline != "sph-le":
        return []
    gain = simulation.algorithms["det-sfcd"].gain
    both = (
        Claim("high", "t < 400", 0.34, gain.acceptance_high, gain.points_high),
        Claim(
            "low",
            "400 \N{LESS-THAN OR EQUAL TO} t < 600",
            0.14,
            gain.acceptance_low,
            gain.points_low,
        ),
    )
    return [claim for claim in both if claim.gain.mean is not None]


def display_names(simulation: Simulation) -> dict[str, str]:
    """Short names for legends: a file's folder is left out, unless that makes two alike."""
    short = {
        name: label(name.replace("\\", "/").rpartition("/")[2], 32)
        for name in simulation.algorithms
    }
    return {
        name: text if [*short.values()].count(text) == 1 else f"{text} ({number})"
        for number, (name, text) in enumerate(short.items(), 1)
    }


def interval(estimate: Estimate, digits: int = 1, scale: float = 1, sign: str = "") -> str:
    if estimate.mean is None:
        return MISSING
    text = f"{round(estimate.mean * scale, digits) + 0.0:{sign},.{digits}f}"
    if estimate.ci95 is None:
        return text
    return f"{text}\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{estimate.ci95 * scale:,.{digits}f}"


def share(estimate: Estimate, sign: str = "") -> str:
    return MISSING if estimate.mean is None else f"{interval(estimate, 1, 100, sign)}%"


def headlines(simulation: Simulation) -> list[str]:
    names, lines = display_names(simulation), []
    if stated := claims(simulation):
        measured = listing([f"{share(claim.gain, '+')} at {claim.load} load" for claim in stated])
        paper = listing([f"{claim.claimed:+.0%}" for claim in stated])
        points = listing([f"{100 * (claim.points.mean or 0):+.1f}" for claim in stated])
        lines.append(
            f"Against sph-le, det-sfcd's acceptance is {measured} ({points} percentage points). "
            f"The paper reports {paper}."
        )
    best, result = max(simulation.algorithms.items(), key=lambda item: item[1].profit or 0.0)
    if not any(each.acceptance for each in simulation.algorithms.values()):
        return ["No request was accepted."]
    facts = [f"{interval(result.estimate('profit'), 0)} an epoch"]
    if best != simulation.baseline and result.gain.profit.mean is not None:
        facts.append(f"{share(result.gain.profit, '+')} against {names[simulation.baseline]}")
    if result.below_bound.mean is not None:
        facts.append(f"{share(result.below_bound)} below the bound that no algorithm can pass")
    most = " the most" if len(names) > 1 else ""
    return [*lines, f"{names[best]} earns{most}: {listing(facts)}."]


def warnings(simulation: Simulation) -> list[str]:
    names = display_names(simulation)
    lines = [
        f"{names[name]} gave {result.rejected.get('invalid', 0):,.6g} invalid answers an epoch, "
        f"which count as rejections. The first: {printable(result.first_invalid)}"
        for name, result in simulation.algorithms.items()
        if result.first_invalid
    ]
    if any(batch.timed_out for batch in simulation.batches):
        lines.append(
            "The search for an optimum ran out of time, so its gap depends on the host's speed."
        )
    return lines


ASSUMPTION = (
    "The paper does not give its arrival rate. The default here, 9 at the peak, is an assumption "
    "picked so that the gains land near the paper's, so agreement is a fit and not a confirmation."
)
