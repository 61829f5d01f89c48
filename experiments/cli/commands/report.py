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
    from detsfc.experiments.report import print_summary, render
    from detsfc.experiments.results.format import RESULTS_FILE
    from detsfc.experiments.results.reader import read_document

    if folder.name == RESULTS_FILE and folder.is_file():
        folder = folder.parent
    document = read_document(folder)
    if document.get("kind") == "sweep":
        from detsfc.experiments.sweep.report import show

        page = show(folder, document)
    else:
        page = render(folder)
        if document.get("kind") != "simulation":
            print_summary(document)
    typer.echo(f"Report: {page}")
