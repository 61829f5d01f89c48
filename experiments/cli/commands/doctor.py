"""``detsfc doctor``: what the host has, and how to get what it lacks."""

import typer


def register(app: typer.Typer) -> None:
    @app.command()
    def doctor() -> None:
        """Say what this host has and how to get what it lacks. Installs no package.

        As root it also tries the kernel, and starts one VNF container.
        The exit status is 1 if something is missing that the testbed cannot do without.
        """
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        from detsfc.experiments.bootstrap.diagnosis import diagnose
        from detsfc.experiments.report.console import say

        findings = diagnose(say)
        table = Table(box=None, show_header=False, pad_edge=False)
        table.add_column(no_wrap=True)
        table.add_column(no_wrap=True)
        table.add_column(overflow="fold")
        colours = {"ok": "green", "note": "yellow", "missing": "red"}
        for finding in findings:
            state = Text(finding.state, colours[finding.state])
            table.add_row(state, finding.subject, Text(finding.text))
        console = Console(markup=False, highlight=False)
        console.print(table)
        # Outside the table, so that no command is broken across lines.
        for remedy in dict.fromkeys(finding.remedy for finding in findings if finding.remedy):
            console.print(f"\n{remedy}", soft_wrap=True)
        if any(finding.state == "missing" for finding in findings):
            raise typer.Exit(1)
