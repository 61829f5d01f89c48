"""``detsfc report``: redraws a stored run."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder written by run, demo or simulate.")
    ],
) -> None:
    """Redraw the report and figures of a stored run."""
    from detsfc.experiments.results.format import RESULTS_FILE
    from detsfc.experiments.results.reader import read_document

    if folder.name == RESULTS_FILE and folder.is_file():
        folder = folder.parent
    document = read_document(folder)
    if document.get("kind") == "simulation":
        from detsfc.experiments.simulation.report import render as render_simulation

        page = render_simulation(folder)
    elif document.get("kind") == "sweep":
        from detsfc.experiments.sweep.report import show

        page = show(folder, document)
    else:
        from detsfc.experiments.report import demo, print_summary, render
        from detsfc.experiments.studies import study

        name = str(document.get("experiment"))
        topic = demo.TOPIC if name == "demo" else study(name)
        page = render(folder, topic)
        print_summary(document, topic)
    typer.echo(f"Report: {page}")
