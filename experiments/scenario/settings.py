"""One table of a scenario file: checks its keys, and each value's type and range."""

import dataclasses
import os
import typing
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from detsfc.errors import InputError
from detsfc.experiments.scenario.limits import LOWEST_AND_HIGHEST, RANGES
from detsfc.reading.suggestion import quote, suggest
from detsfc.reading.text import no_such_file


@dataclass(frozen=True)
class Place:
    """A file, and the dotted key in it."""

    file: str
    key: str = ""

    def __truediv__(self, key: str) -> "Place":
        return Place(self.file, f"{self.key}.{key}" if self.key else key)

    def item(self, number: int) -> "Place":
        return Place(self.file, f"{self.key}[{number}]")

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.file, self.key)))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}")

    def find_file(self, written: str, folder: Path) -> str:
        """The absolute path of a file that this key names, perhaps with Windows' backslashes."""
        for text in (written, written.replace("\\", "/")):
            # Unlike those of pathlib, these functions never raise.
            path = os.path.abspath(folder / os.path.expanduser(text))  # noqa: PTH100, PTH111
            if os.path.isfile(path):  # noqa: PTH113
                return path
        raise self.error(no_such_file(Path(path)))


def types_of(section: type) -> dict[str, Any]:
    hints = typing.get_type_hints(section)
    return {field.name: hints[field.name] for field in dataclasses.fields(section)}


def entries(table: object, place: Place) -> dict[str, Any]:
    """The table with its keys in lower case, and with underscores for hyphens."""
    if not isinstance(table, dict):
        raise place.error(f"must be a table of keys and values, not {quote(table)}")
    result = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        if key in result:
            raise (place / key).error("the key is set twice")
        result[key] = value
    return result


def tables(value: object, most: int, place: Place) -> list[tuple[dict[str, Any], Place]]:
    """The entries and the place of each table of an array, counted from 1."""
    if not isinstance(value, list):
        raise place.error(f"must be a list of tables, each under a line [[{place.key}]]")
    if not 1 <= len(value) <= most:
        raise place.error(f"must have 1 to {most} entries, not {len(value)}")
    return [(entries(item, place.item(n)), place.item(n)) for n, item in enumerate(value, 1)]


def refuse_unknown(table: dict[str, Any], known: Collection[str], place: Place) -> None:
    for key in table:
        if key not in known:
            raise place.error(f"unknown key {quote(key)}; {suggest(key, known)}")


def checked_table(table: dict[str, Any], types: dict[str, Any], place: Place) -> dict[str, Any]:
    refuse_unknown(table, types, place)
    return {key: checked(key, value, types[key], place / key) for key, value in table.items()}


def checked(key: str, written: object, hint: Any, place: Place) -> Any:
    """The value as its type, if it has that type and lies in the key's range."""
    value = _typed(written, hint, place)
    if value == () and key in RANGES:
        raise place.error("the list is empty")
    for number in value if isinstance(value, tuple) else (value,):
        if key in RANGES and number not in RANGES[key]:
            raise place.error(f"must be {RANGES[key]}, not {quote(number).removesuffix('.0')}")
    if key in LOWEST_AND_HIGHEST and value[0] > value[1]:
        raise place.error(f"must be [lowest, highest], not {quote(written)}")
    return value


def _typed(written: object, hint: Any, place: Place) -> Any:
    from pydantic import TypeAdapter, ValidationError

    value, origin, arguments = written, typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal and isinstance(value, str):
        if (choice := value.strip().lower()) not in arguments:
            raise place.error(f"{quote(value)} is not known; {suggest(choice, arguments)}")
        return choice
    if origin is tuple and isinstance(value, list):
        value = tuple(value)
    elif origin is tuple and isinstance(value, int | float):
        value = (value, value) if arguments[1:] == arguments[:1] else (value,)
    elif hint is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    is_fixed_list = origin is tuple and ... not in arguments
    if is_fixed_list and not (isinstance(value, tuple) and len(value) == len(arguments)):
        raise place.error(f"must be a list of {len(arguments)} numbers, not {quote(written)}")
    try:
        return TypeAdapter(hint).validate_python(value, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        rule = first["msg"].replace("Input should", "must").replace("valid ", "")
        rule = rule.replace("a integer", "a whole number").replace("tuple", "list")
        rule = rule.replace("a boolean", "true or false").replace("dictionary", "table")
        each = "each entry " if first["loc"] else ""
        raise place.error(f"{each}{rule}, not {quote(first['input'])}") from None
