"""``detsfc clean``: removes what a killed run left."""

import typer


def register(app: typer.Typer) -> None:
    app.command()(clean)


def clean() -> None:
    """Remove this tool's leftovers after a crash, and nothing else. Needs root."""
    from detsfc.experiments.bootstrap import require_root

    require_root()
    from detsfc.testbed.host import ownership

    swept = ownership.clean()
    found = swept.processes or swept.containers
    typer.echo(f"Removed {swept}." if found else "Nothing was left to remove.")
