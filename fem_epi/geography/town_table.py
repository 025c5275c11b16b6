"""A table of towns, as a spreadsheet or a person saved it."""

import csv
import io
import logging
import re
from dataclasses import dataclass

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import InputError, quoted, suggestion
from fem_epi.geography.numbers import ambiguous, decimal_marks, read_number
from fem_epi.scenario.sections import Towns
from fem_epi.text import read_text

log = logging.getLogger(__name__)

#: The usual headings for each role. An earlier group wins over a later one.
_HEADINGS = {
    "x": ({"lon", "long", "lng", "longitude"}, {"x"}),
    "y": ({"lat", "latitude"}, {"y"}),
    "count": ({"population", "pop", "count", "people", "inhabitants"}, {"total"}),
}
_SUMS = {"total", "totals", "grandtotal", "subtotal"}
_LINES_BEFORE_HEADER = 50
_DEGREES = re.compile(r"([^°NESW]*)°?\s*([NESW]?)")

type Row = tuple[int, list[str]]


@dataclass(frozen=True)
class TownTable:
    """Each town's position as it is written, its people, and its line in the file."""

    positions: Floats
    counts: Floats
    lines: list[int]


def read_towns(settings: Towns, dimension: int) -> TownTable:
    """Read a table. Whatever could be read in two ways is refused, with its line."""
    path, roles = settings.table, [*"xy"[:dimension], "count"]
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: save this spreadsheet as CSV")
    delimiter, header, columns, rows = _find_table(settings, roles)
    towns: list[Row] = []
    incomplete: list[Row] = []
    for line, cells in rows:
        if not any(cells) or cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[len(header) :]):
            problem = f"more cells than the header. A number or name with {quoted(delimiter)} in it needs quotes."
            raise InputError(f"{path}, line {line}: {problem}")
        texts = [cells[column] if column < len(cells) else "" for column in columns]
        is_sum = any(_key(cell) in _SUMS for cell in cells[:2])
        (towns if all(texts) and not is_sum else incomplete).append((line, texts))
    if incomplete:
        lines = ", ".join(str(line) for line, _ in incomplete[:10])
        log.warning(f"{path.name}: left out {len(incomplete)} total(s) or incomplete row(s), at line {lines}")
    if not towns:
        raise InputError(f"{path}: the table has no towns")
    marks = _marks(settings, [texts for _, texts in towns], delimiter)
    values = np.array(
        [
            [
                _value(settings, line, header[c], text, role, marks)
                for c, text, role in zip(columns, texts, roles, strict=True)
            ]
            for line, texts in towns
        ]
    )
    return TownTable(values[:, :-1], values[:, -1], [line for line, _ in towns])


def _find_table(settings: Towns, roles: list[str]) -> tuple[str, list[str], list[int], list[Row]]:
    """The delimiter, the header, the column of each role, and the rows below. A title may come first."""
    text = read_text(settings.table)
    best: tuple[int, list[str], list[str]] = (-1, [], roles)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            if text.count(delimiter) >= max(map(text.count, ",;\t|")):
                raise InputError(
                    f"{settings.table}, line {reader.line_num}: a quote is out of place ({error})"
                ) from None
            continue
        for index, (_, cells) in enumerate(rows[:_LINES_BEFORE_HEADER]):
            found = {role: _columns(cells, role, getattr(settings.columns, role)) for role in roles}
            if all(found.values()):
                _require_one_each(settings, cells, found)
                return delimiter, cells, [columns[0] for columns in found.values()], rows[index + 1 :]
            score = 1000 * sum(map(bool, found.values())) + len(cells)
            if score > best[0]:
                best = score, cells, [role for role in roles if not found[role]]
    role = best[2][0]
    wanted = getattr(settings.columns, role) or {"x": "lon", "y": "lat", "count": "population"}[role]
    raise InputError(
        f"{settings.table}: there is no column {quoted(wanted)}. {suggestion(wanted, best[1])} "
        'Name the headings with columns = { x = "…", y = "…", count = "…" }.'
    )


def _columns(cells: list[str], role: str, named: str | None) -> list[int]:
    if named is not None:
        exact = [i for i, cell in enumerate(cells) if cell == named]
        return exact or [i for i, cell in enumerate(cells) if _key(cell) == _key(named)]
    # Only a unit of angle may follow a heading: "population (thousands)" is another number.
    keys = [_key(re.sub(r"[(\[]\s*(°|deg\w*|wgs ?84)\s*[)\]]", "", cell, flags=re.IGNORECASE)) for cell in cells]
    return next(filter(None, ([i for i, key in enumerate(keys) if key in group] for group in _HEADINGS[role])), [])


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def _require_one_each(settings: Towns, header: list[str], found: dict[str, list[int]]) -> None:
    for role, columns in found.items():
        if len(columns) > 1:
            names = " and ".join(quoted(header[column]) for column in columns)
            raise InputError(f"{settings.table}: the columns {names} could each be the {role}. Name one in `columns`.")


def _marks(settings: Towns, towns: list[list[str]], delimiter: str) -> dict[bool, str]:
    """The decimal mark of the positions (False), and of the counts (True)."""
    if settings.decimal:
        return dict.fromkeys((False, True), settings.decimal)
    positions, counts = [text for town in towns for text in town[:-1]], [town[-1] for town in towns]
    # Coordinates have no thousands separators, so any mark in them is the decimal one.
    used = max(".,", key=lambda mark: sum(mark in text for text in positions))
    evident = any(used in text for text in positions) or delimiter == ","
    marks = decimal_marks(counts)
    if len(marks) == 2 and (doubtful := ambiguous(counts)) and (used in doubtful or not evident):
        raise InputError(
            f"{settings.table}: the count {quoted(doubtful)} could have a decimal mark or a thousands separator. "
            'Say which mark is the decimal one, with decimal = "." or decimal = ",".'
        )
    return {False: used, True: used if used in marks else marks[0]}


def _value(settings: Towns, line: int, heading: str, text: str, role: str, marks: dict[bool, str]) -> float:
    is_count, sign, digits = role == "count", 1, text
    if not is_count:
        if (angle := _DEGREES.fullmatch(text)) and angle[2] in ("", *("EW" if role == "x" else "NS")):
            digits, sign = angle[1], -1 if angle[2] in ("W", "S") and "-" not in text else 1
        if {".": ",", ",": "."}[marks[False]] in digits:
            digits = ""
    value = read_number(digits, marks[is_count])
    if value is None or (is_count and value < 0):
        problem = f"not a number with the decimal mark {quoted(marks[is_count])}" if value is None else "negative"
        raise InputError(f"{settings.table}, line {line}: {heading} = {quoted(text)} is {problem}")
    return sign * value
