"""Reads GML.

networkx's reader refuses repeated labels, parallel links and non-ASCII text, which real files
have, and it cannot say on which line a node stands.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from detsfc.errors import InputError
from detsfc.reading.suggestion import quote
from detsfc.reading.text import OtherFormatError
from detsfc.topologies.readers.draft import Draft

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,32};")
_MAX_DEPTH = 32


@dataclass
class _Block:
    key: str
    line: int
    pairs: list[tuple[str, object]] = field(default_factory=list)

    def get(self, key: str) -> object:
        return next((value for name, value in self.pairs if name.lower() == key), None)


def is_gml(text: str) -> bool:
    return bool(re.search(r"(?<![^\s])graph\s*\[", text[:10_000], re.IGNORECASE))


def read_gml(text: str, draft: Draft) -> None:
    where, graphs = draft.where, 0
    for parents, block in _blocks(text, where):
        place, path = f"line {block.line}", [*(parent.key for parent in parents), block.key]
        if path == ["graph", "node", "graphics"]:
            parents[-1].pairs += [pair for pair in block.pairs if pair[0] in ("x", "y")]
        elif path == ["graph", "node"]:
            draft.add_node(place, block.get("id"), block.pairs)
        elif path == ["graph", "edge"]:
            draft.add_link(place, block.get("source"), block.get("target"), block.pairs)
        elif path == ["graph"]:
            draft.directed = block.get("directed") == "1"
            draft.note_whole(block.pairs)
            if (graphs := graphs + 1) > 1:
                raise InputError(f"{where}, {place}: a second graph; keep one in a file")
        elif block.key in ("node", "edge") and path[:-1] in (
            [],
            ["graph", "node"],
            ["graph", "edge"],
        ):
            raise InputError(f"{where}, {place}: this {block.key} is not directly inside the graph")
        elif parents and not any("graphics" in key for key in path):
            parents[-1].pairs += [(f"{block.key}.{name}", value) for name, value in block.pairs]
    if not graphs:
        raise OtherFormatError(f"{where}: this is not GML, as it has no 'graph [ ... ]'")


def _blocks(text: str, where: str) -> Iterator[tuple[list[_Block], _Block]]:
    """Each ``key [ ... ]`` as it closes, after the blocks that are still open around it."""
    stack: list[_Block] = []
    key, key_line = None, 0
    for line, token in _tokens(text, where):
        if key is None and token == "]" and stack:
            block = stack.pop()
            yield stack, block
        elif key is None:
            if not _KEY.fullmatch(token):
                raise InputError(f"{where}, line {line}: expected a key, not {quote(token)}")
            key, key_line = token, line
        elif token == "]":
            break
        elif token == "[":
            if len(stack) == _MAX_DEPTH:
                raise InputError(f"{where}, line {line}: nested deeper than {_MAX_DEPTH} levels")
            stack.append(_Block(key.lower(), key_line))
            key = None
        else:
            if stack:
                stack[-1].pairs.append((key, _value(token)))
            key = None
    if key is not None:
        raise InputError(f"{where}, line {key_line}: {quote(key)} has no value")
    if stack:
        raise InputError(f"{where}, line {stack[-1].line}: '{stack[-1].key} [' is never closed")


def _tokens(text: str, where: str) -> Iterator[tuple[int, str]]:
    line, counted = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", counted, match.start())
        token, counted = match[0], match.start()
        if token[0] == '"' and not token[1:].endswith('"'):
            raise InputError(f"{where}, line {line}: a quotation mark is never closed")
        if token[0] != "#":
            yield line, token


def _value(token: str) -> str:
    if token[0] != '"':
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
