"""Printing rows of figures for people (a table) or for programs (JSON, CSV)."""

import csv
import json
import math
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Literal

from rich.cells import cell_len

from kickdist.errors import unknown

Format = Literal["table", "json", "csv"]
Cell = str | int | float | None

DECIMALS = 3  # in a table; JSON and CSV keep every digit
GAP = "  "  # between the columns of a table
FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet runs text that begins with one of these

# Controls, lone surrogates (undecodable bytes), line breaks, and marks that reverse the text after them.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_UNSAFE_DIRECTIONS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def print_rows(rows: Sequence[Mapping[str, object]], format: Format) -> None:
    """Print to stdout. The columns are the rows' keys; None, NaN and infinity are missing values."""
    printers = {"table": _print_table, "json": _print_json, "csv": _print_csv}
    if format not in printers:
        raise unknown("format", format, printers)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    if columns or format == "json":
        printers[format](columns, [[_cell(row.get(column)) for column in columns] for row in rows])


def printable(text: str, encoding: str = "utf-8") -> str:
    """`text` on one line, with backslash escapes for what a terminal would obey or could not show."""
    escaped = "".join(ascii(character)[1:-1] if _unsafe(character) else character for character in text)
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def _unsafe(character: str) -> bool:
    return (
        unicodedata.category(character) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(character) in _UNSAFE_DIRECTIONS
    )


def _cell(value: object) -> Cell:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    return str(value)


def _for_stdout(text: str) -> str:
    return printable(text, sys.stdout.encoding or "utf-8")


def _print_json(columns: list[str], rows: list[list[Cell]]) -> None:
    print(json.dumps([dict(zip(columns, row, strict=True)) for row in rows], indent=2))


def _print_csv(columns: list[str], rows: list[list[Cell]]) -> None:
    def inert(cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return cell
        return ("'" if cell.lstrip().startswith(FORMULA_STARTS) else "") + _for_stdout(cell)

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows(map(inert, row) for row in rows)


def _print_table(columns: list[str], rows: list[list[Cell]]) -> None:
    """Plain aligned text, as wide as it needs to be: nothing is cut to fit a terminal."""
    aligned = map(_align, columns, zip(*rows, strict=True))
    for line in zip(*aligned, strict=True):
        print(GAP.join(line).rstrip())


def _align(heading: str, cells: Sequence[Cell]) -> list[str]:
    """One column at one width: text to the left, figures to the right."""
    texts = [_for_stdout(_display(cell)) for cell in (heading, *cells)]
    widths = [cell_len(text) for text in texts]
    widest = max(widths)
    is_text = any(isinstance(cell, str) for cell in cells)
    return [
        text + " " * (widest - width) if is_text else " " * (widest - width) + text
        for text, width in zip(texts, widths, strict=True)
    ]


def _display(cell: Cell) -> str:
    if cell is None:
        return "-"
    return f"{cell:.{DECIMALS}f}" if isinstance(cell, float) else str(cell)
