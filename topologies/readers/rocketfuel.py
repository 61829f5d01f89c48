"""Reads Rocketfuel's latencies.intra: no header, and a line "FROM TO MS" for each direction."""

import re
from pathlib import PurePath

from detsfc.errors import InputError
from detsfc.reading.suggestion import quote
from detsfc.topologies.readers.draft import Draft

_FIRST_LINE = re.compile(r"(\S+)[ \t]+(\S+)[ \t]+[\d.]+[ \t]*$", re.MULTILINE)


def is_rocketfuel(text: str, where: str) -> bool:
    """By the file's name, or by routers that are named like "Paris,+France12"."""
    body = re.sub(r"(?m)^#.*", "", text[:10_000]).lstrip()
    is_named = re.search(r"latenc|\.intra", PurePath(where).name, re.IGNORECASE)
    return bool(_FIRST_LINE.match(body) and (is_named or re.search(r"\w,\+\w", body)))


def read_rocketfuel(text: str, draft: Draft) -> None:
    # weights.intra has the same form, but its figures are the routing protocol's.
    figure = "weight" if "weight" in PurePath(draft.where).name.lower() else "delay_ms"
    if figure == "delay_ms":
        draft.notes.append("took the third column to be Rocketfuel's latency in ms")
    draft.directed = True
    routers = set()
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()) or words[0].startswith("#"):
            continue
        place = f"line {number}"
        if len(words) != 3:
            raise InputError(
                f"{draft.where}, {place}: expected two routers and a latency, not {quote(line)}"
            )
        for router in words[:2]:
            if router not in routers:
                routers.add(router)
                draft.add_node(place, router, ())
        draft.add_link(place, words[0], words[1], [(figure, words[2])])
