"""What the user reads after a run: the terminal summary, the page and its figures."""

from pathlib import Path
from typing import Any

__all__ = ["print_summary", "render"]


def render(folder: Path) -> Path:
    """Draws report.html and its PDF figures from the files stored in the folder."""
    from detsfc.experiments.results.reader import read_document, read_run

    document = read_document(folder)
    if document.get("kind") == "simulation":
        from detsfc.experiments.simulation.report import render as render_simulation

        return render_simulation(folder)
    run = read_run(folder, document)
    # matplotlib takes a second to load, so a damaged folder is refused first.
    from detsfc.experiments.report.emulation import write_report

    return write_report(run, folder)


def print_summary(results: dict[str, Any]) -> None:
    """Prints the table and the verdict of an emulated run, given what ``save`` returned."""
    from detsfc.experiments.report.findings import experiment_findings
    from detsfc.experiments.report.terminal import print_run
    from detsfc.experiments.results.reader import parse_results

    parsed, findings = parse_results(results)
    print_run(parsed, experiment_findings(parsed, findings))
