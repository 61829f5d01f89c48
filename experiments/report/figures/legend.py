"""The key above a figure, and the look that an arm keeps in all of them."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from detsfc.experiments.report import style
from detsfc.experiments.report.wording import label
from detsfc.experiments.results.format import Chain, Results

Entry = tuple[str, Artist]
_LINE_CHARACTERS = 122
_HANDLE_CHARACTERS = 7


def key(name: str, **look: Any) -> Entry:
    """An entry that is a marker, unless ``look`` gives it a line style."""
    return name, Line2D([], [], **{"linestyle": "none", "color": style.INK, **look})


def arm_looks(results: Results) -> dict[str, dict[str, Any]]:
    return {
        arm.name: {"color": style.colour(index), "marker": style.marker(index)}
        for index, arm in enumerate(results.arms)
    }


def arm_keys(results: Results, drawn: Iterable[Chain]) -> list[Entry]:
    """An entry for each arm that has a chain among those drawn."""
    names = {chain.arm for chain in drawn}
    return [key(name, **look) for name, look in arm_looks(results).items() if name in names]


def add_legend(figure: Figure, entries: Sequence[Entry]) -> None:
    """Puts the entries above the panels, in as many columns as fit."""
    names = [label(name, 40) for name, _ in entries]
    rows = 1
    while _characters(names, rows) > _LINE_CHARACTERS:
        rows += 1
    legend = figure.legend(
        [handle for _, handle in entries],
        # Set afterwards, as matplotlib leaves out a name that starts with an underscore.
        ["-"] * len(names),
        loc="outside upper center",
        ncols=-(-len(names) // rows),
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _characters(names: list[str], rows: int) -> int:
    columns = (names[start : start + rows] for start in range(0, len(names), rows))
    return sum(max(map(len, column)) + _HANDLE_CHARACTERS for column in columns)
