"""Tables as people save them: finds the header, wherever it is, and names each row's cells."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from detsfc.errors import InputError
from detsfc.reading.limits import MAX_COLUMNS, MAX_ROWS
from detsfc.reading.record import Record, decimal_mark_of
from detsfc.reading.suggestion import closest, quote
from detsfc.reading.text import decode, key_of, tidy
from detsfc.reading.workbook import Row, Sheet, is_workbook, read_sheets

_HEADER_WITHIN_ROWS = 50
_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Columns:
    """The columns of a kind of table, each with its other headings in order of preference.

    The columns that are not ``text`` hold numbers.
    """

    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]]
    text: Sequence[str]

    def locate(self, header: Sequence[object]) -> dict[str, list[int]]:
        keys = [key_of(cell) if isinstance(cell, str) else "" for cell in header[:MAX_COLUMNS]]
        found = {}
        for name, others in {**self.required, **self.optional}.items():
            if key := next((key for key in (key_of(name), *others) if key in keys), None):
                found[name] = [index for index, other in enumerate(keys) if other == key]
        return found

    def missing(self, header: Sequence[object]) -> list[str]:
        found = self.locate(header)
        return [name for name in self.required if name not in found]


@dataclass(frozen=True)
class Table:
    """The rows below a header. ``headings`` gives the column that each names, or None."""

    sheet: str
    records: list[Record]
    headings: Mapping[str, str | None]


def sheets_of(data: bytes, where: str, columns: Columns) -> list[Sheet]:
    """The sheets of a workbook, or delimited text as one sheet."""
    if is_workbook(data, where):
        return read_sheets(data, where)
    text = decode(data, where)

    def fit(delimiter: str) -> tuple[int, bool]:
        rows = _top(_split(text, delimiter, where, strict=False))
        fits = ((len(columns.missing(row)), len(row) < 2) for _, row in rows)
        return min(fits, default=(len(columns.required), True))

    delimiter = min(_DELIMITERS, key=fit)
    return [Sheet("", where, lambda: _split(text, delimiter, where), delimiter)]


def read_table(sheets: Sequence[Sheet], columns: Columns) -> Table:
    """The one table among the sheets that has the required columns."""
    headers = [
        (columns.missing(row), sheet, number, row)
        for sheet in sheets
        for number, row in [_likeliest_header(sheet, columns)]
    ]
    missing, sheet, number, header = min(headers, key=lambda entry: len(entry[0]))
    if missing:
        raise InputError(_no_header(sheet, number, header, columns))
    if len(fitting := [quote(entry[1].name) for entry in headers if not entry[0]]) > 1:
        raise InputError(
            f"{sheet.where}: the sheets {', '.join(fitting)} all have the columns "
            f"{', '.join(columns.required)}; keep one of them"
        )
    return _read_below(sheet, number, header, columns)


def has_table(sheet: Sheet, columns: Columns) -> bool:
    return not columns.missing(_likeliest_header(sheet, columns)[1])


def _split(text: str, delimiter: str, where: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            # An unclosed quotation mark would silently swallow all the rows below it.
            if strict and cells and cells[-1].count("\n") > 1 and text.endswith(cells[-1]):
                raise InputError(f"{where}, row {first}: a quotation mark is never closed")
            yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{where}, row {first}: {error}") from None


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not tidy(cell))


def _top(rows: Iterable[Row]) -> list[Row]:
    filled = (row for row in islice(rows, MAX_ROWS) if not all(map(_is_blank, row[1])))
    return list(islice(filled, _HEADER_WITHIN_ROWS))


def _likeliest_header(sheet: Sheet, columns: Columns) -> Row:
    return min(_top(sheet.rows()), key=lambda row: len(columns.missing(row[1])), default=(1, []))


def _unused(header: Sequence[object], columns: Columns) -> list[str]:
    used = {index for indexes in columns.locate(header).values() for index in indexes}
    return [tidy(str(c)) for i, c in enumerate(header) if i not in used and not _is_blank(c)]


def _no_header(sheet: Sheet, number: int, header: Sequence[object], columns: Columns) -> str:
    missing, unused = columns.missing(header), _unused(header[:MAX_COLUMNS], columns)
    wanted = f"the columns {', '.join(columns.required)}"
    if len(missing) == len(columns.required):
        return f"{sheet.where}: found no header row; it needs {wanted}"
    hints = "".join(
        f"; did you mean {name} by {quote(match)}?"
        for name in missing
        if (match := closest(name, unused))
    )
    return (
        f"{sheet.where}, row {number}: the header has no column {' or '.join(missing)} "
        f"(it needs {wanted}){hints}"
    )


def _read_below(sheet: Sheet, start: int, header: Sequence[object], columns: Columns) -> Table:
    found = columns.locate(header)
    if len(header) > MAX_COLUMNS:
        raise InputError(
            f"{sheet.where}, row {start}: more than the limit of {MAX_COLUMNS} columns"
        )
    for name, indexes in found.items():
        if len(indexes) > 1:
            raise InputError(f"{sheet.where}, row {start}: the column {name} appears twice")
    width = max(index for index, cell in enumerate(header, 1) if not _is_blank(cell))
    headings = {name: header[index] for name, (index,) in found.items()}
    rows = []
    for number, cells in sheet.rows():
        if number > MAX_ROWS + start:
            raise InputError(f"{sheet.where}: more than the limit of {MAX_ROWS:,} rows")
        if number <= start or not (filled := [cell for cell in cells if not _is_blank(cell)]):
            continue
        values = {name: cells[index] for name, (index,) in found.items() if index < len(cells)}
        is_comment = str(filled[0]).startswith("#") and len(filled) < len(columns.required)
        if is_comment or values == headings or all(map(_is_blank, values.values())):
            continue
        where = f"{sheet.where}, row {number}"
        if sheet.delimiter and not all(map(_is_blank, cells[width:])):
            raise InputError(
                f"{where}: the row has more cells than the header's {width}; "
                f"put quotation marks around a value that holds {sheet.delimiter!r}"
            )
        for name in columns.required:
            if _is_blank(values.get(name)):
                shown = quote(", ".join(tidy(str(cell)) for cell in filled))
                raise InputError(f"{where}: {name} is missing in {shown}")
        rows.append((where, values))
    if not rows:
        raise InputError(f"{sheet.where}: there are no rows below the header")
    numbers = (v for _, values in rows for name, v in values.items() if name not in columns.text)
    mark = _decimal_mark(
        {cell.strip() for cell in numbers if isinstance(cell, str)}, sheet.delimiter
    )
    records = [Record(where, values, mark) for where, values in rows]
    used = {tidy(str(heading)): name for name, heading in headings.items()}
    return Table(sheet.name, records, {**dict.fromkeys(_unused(header, columns)), **used})


def _decimal_mark(cells: set[str], delimiter: str) -> str | None:
    marks = {decimal_mark_of(cell) for cell in cells} - {None}
    if len(marks) == 1:
        return marks.pop()
    # Spreadsheets that write decimal commas do not separate cells by commas or spaces.
    if delimiter in (",", " ") and not marks and not any("," in cell for cell in cells):
        return "."
    return None
