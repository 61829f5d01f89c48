"""What a kind of experiment adds to the report of a run."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure

from detsfc.experiments.results.format import Results
from detsfc.experiments.results.reader import StoredRun

Table = list[list[str]]
"""Rows of text, the header first."""


@dataclass(frozen=True, kw_only=True)
class Topic:
    """Each function must cope with a run that was cut short, and may then return nothing.

    ``finding`` gives sentences. The first is also the terminal's, so it must fit on one line.
    ``caption`` goes under the figure, and ``note`` under the table.
    """

    title: str = "Service function chains against their budgets"
    finding: Callable[[Results], list[str]] = lambda _: []
    figure: Callable[[StoredRun], Figure | None] = lambda _: None
    caption: str = ""
    table: Callable[[Results], Table] = lambda _: []
    note: str = ""
