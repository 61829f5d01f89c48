"""Reads TOML, and explains the slips that people make in it."""

import re
import sys
from pathlib import Path
from typing import Any

from detsfc.errors import InputError
from detsfc.reading.limits import MAX_SCENARIO_BYTES
from detsfc.reading.suggestion import quote
from detsfc.reading.text import decode, legible, read_bytes

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# The parser's time and memory grow with the square of a key's parts.
_MAX_KEY_PARTS = 32
_PART = r"""[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*\."""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_PART}){{{_MAX_KEY_PARTS}}}", re.MULTILINE)
_SLIPS = (
    (r"[\u201c\u201d\u2018\u2019]", 'use straight quotation marks (")'),
    (r"\u00a0", "the line holds a no-break space"),
    (r"=\s*-?\d+,\d", "write decimals with a point, and a list in [brackets]"),
    (r"=\s*(?i:true|false|yes|no|on|off)\s*(#|$)", "write true or false, in lower case"),
    (r'=\s*"[^"]*\\', "write a path with forward slashes, or in 'single' quotation marks"),
    (r"=\s*-?[\d.]+\s*[A-Za-z%]", "write the number alone; its unit is in the key's name"),
    (r"=\s*[A-Za-z./~]", "put text in quotation marks"),
    (r"^\s*[\w-]+\s*:", "write key = value"),
    (r"^[^=\[#]+$", "start a title or a comment with #"),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_SCENARIO_BYTES), path)
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: a key has more than {_MAX_KEY_PARTS} dotted parts")
    try:
        document: dict[str, Any] = tomllib.loads(text)
        _check_text(document, path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested") from None
    return document


def _check_text(value: object, where: object) -> None:
    if isinstance(value, str):
        if "\0" in legible(value, where):
            raise InputError(f"{where}: {quote(value)} holds a null character")
    elif isinstance(value, list):
        for item in value:
            _check_text(item, where)
    elif isinstance(value, dict):
        for key, item in value.items():
            _check_text(item, f"{where}, {legible(key, where)}")


def _explain(path: Path, text: str, message: str) -> str:
    lines = text.rstrip("\n").split("\n")
    cause, _, position = message.rpartition(" (at ")
    found = re.search(r"line (\d+)", position)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    # In some code pages, the second byte of a character is a backslash.
    legible(line.partition("#")[0], f"{path}, line {number}")
    if "overwrite" in cause or "twice" in cause:
        hint = "; it is set twice"
    else:
        hint = next((f"; {advice}" for slip, advice in _SLIPS if re.search(slip, line)), "")
    return f"{path}, line {number}: {quote(line.strip())} is not valid TOML ({cause}){hint}"
