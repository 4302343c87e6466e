"""Results files: one line a page, as JSON or as CSV. docs/formats.md gives the formats."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cytopost.batch.cells import as_text as as_text
from cytopost.batch.cells import from_text as from_text
from cytopost.errors import InputError
from cytopost.support.tables import DELIMITERS, HEADER_WITHIN, encoding_of, header_key

Result = dict[str, Any]

STATUSES = "accepted", "rejected", "error"
FORMAT = 1
"""Implied where there is no `format` key."""
MAX_LINE = 1 << 20


def _is_text(value: Any) -> bool:
    return value is None or isinstance(value, str)


def _is_digits(value: Any, count: str) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(f"[0-9]{count}", value))


def _is_probability(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value <= 1


def _is_box(value: Any) -> bool:
    return isinstance(value, list) and [type(side) for side in value] == [int] * 4


def _is_candidate(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and isinstance(value.get("zip"), str)
        and _is_probability(value.get("confidence"))
    )


def _is_address(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and isinstance(value.get("role"), str)
        and _is_probability(value.get("probability"))
        and value.get("rotation") in (0, 90, 180, 270)
        and _is_box(value.get("box"))
        and _is_text(value.get("zip", 0))
    )


_CHECKS: dict[str, Callable[[Any], bool]] = {
    "file": lambda value: isinstance(value, str),
    "page": lambda value: type(value) is int and value >= 1,
    "status": lambda value: value in STATUSES,
    "zip": lambda value: value is None or _is_digits(value, "{5}"),
    "plus4": lambda value: value is None or _is_digits(value, "{4}"),
    "city": _is_text,
    "state": _is_text,
    "digits": _is_text,
    "confidence": _is_probability,
    "box": lambda value: value is None or _is_box(value),
    "candidates": lambda value: isinstance(value, list) and all(map(_is_candidate, value)),
    "bin": _is_text,
    "reason": _is_text,
    "reason_code": _is_text,
    "barcode": lambda value: value is None or _is_digits(value, "{5}([0-9]{4}([0-9]{2})?)?"),
    "addresses": lambda value: isinstance(value, list) and all(map(_is_address, value)),
}
_NEEDED = "file", "page", "status"


def keys(with_bin: bool) -> list[str]:
    """A result's keys, in the order of the CSV columns."""
    return [key for key in _CHECKS if with_bin or key != "bin"]


def json_line(result: Mapping[str, Any]) -> str:
    """One line of ASCII, with its newline."""
    return json.dumps(dict(result)) + "\n"


def csv_header(with_bin: bool) -> str:
    """The first line of a CSV results file, with its newline."""
    return ",".join(keys(with_bin)) + "\n"


def csv_columns(header: str) -> list[str] | None:
    """The columns that a header names, if this release or an earlier one wrote it."""
    columns = header.removesuffix("\n").split(",")
    own = keys("bin" in columns)
    return columns if columns in (own, own[: own.index("reason") + 1]) else None


def csv_line(result: Mapping[str, Any], columns: Sequence[str] | None = None) -> str:
    """One line, with its newline. By default it has all the columns, `bin` if the result has it."""
    values = {
        **result,
        "box": " ".join(map(str, result["box"] or ())),
        "candidates": " ".join(f"{c['zip']}={c['confidence']}" for c in result["candidates"]),
        "addresses": " | ".join(map(_address_cell, result["addresses"])),
    }
    cells = []
    for key in columns or keys("bin" in result):
        cell = "" if values[key] is None else as_text(str(values[key]))
        # The last cell's closing quote shows that the line is whole.
        quoted = re.search('[",;]', cell) or (cell and key == "reason") or key == "addresses"
        cells.append('"' + cell.replace('"', '""') + '"' if quoted else cell)
    return ",".join(cells) + "\n"


def _address_cell(address: Mapping[str, Any]) -> str:
    parts = address["role"], address["probability"], address["rotation"], *address["box"]
    return " ".join(map(str, (*parts, address["zip"] or ""))).rstrip()


def _address_from(cell: str) -> dict[str, Any] | str:
    role, *parts = cell.split()
    if len(parts) not in (6, 7):
        return cell
    probability, rotation, *box = map(_number, parts[:6])
    code = parts[6] if parts[6:] else None
    return {"role": role, "probability": probability, "rotation": rotation, "box": box, "zip": code}


def load_results(path: str | os.PathLike[str]) -> Iterator[Result]:
    """The results in a file of either form. A last line that was cut short is left out."""
    try:
        with (
            Path(path).open("rb") as stream,
            io.TextIOWrapper(stream, encoding_of(stream.peek(4)), "surrogateescape") as text,
        ):
            yield from parse_results(_lines(text), os.fspath(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    if text.encoding.startswith("utf-16"):
        text.reconfigure(errors="replace")  # it may end in half a character
    while line := text.readline(MAX_LINE):
        try:
            line.encode()
        except UnicodeEncodeError:  # a spreadsheet on Windows saved it again
            line = line.encode(errors="surrogateescape").decode("cp1252", "replace")
        yield line


class _CutShort(ValueError):
    """A line that might have been whole had it gone on."""


def parse_results(lines: Iterator[str], name: str) -> Iterator[Result]:
    """The same for lines that keep their newlines; `name` is for messages."""
    parse: Callable[[str], Result] | None = None
    foreign = None
    for number, line in enumerate(lines, 1):
        if not line.strip(' \r\n"\ufeff' + DELIMITERS):
            continue
        try:
            if len(line) >= MAX_LINE:
                raise ValueError("longer than any result")
            if not parse and re.match(r"\s*\[\s*(\{|$)", line):
                raise ValueError("a JSON array; results have one JSON object on each line")
            if not parse and not foreign and line.lstrip().startswith("{"):
                parse = _from_json
            if parse:
                yield _checked(parse(line))
            elif not (parse := _csv_parser(line)) and not csv_header(True).startswith(line):
                foreign = foreign or number  # a title, if a header follows
                if number > HEADER_WITHIN:
                    break
        except ValueError as error:
            if not isinstance(error, _CutShort) or line.endswith("\n"):
                raise InputError(f"{name}, line {number}: {error}") from None
    if foreign and not parse and not (number == 1 and csv_header(False).startswith(line)):
        raise InputError(f"{name}, line {foreign}: not the results of `cytopost read`")


def _from_json(line: str) -> Result:
    try:
        values = json.loads(line)
    except (ValueError, RecursionError):
        raise _CutShort("not a result: it is not one JSON object") from None
    if not isinstance(values, dict):
        raise ValueError("not a result: it is not one JSON object")
    if isinstance(page := values.get("page"), float) and page.is_integer():
        values["page"] = int(page)  # as a data frame saves it again
    return values


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise _CutShort(f"not a row of CSV: {error}") from None
    return [cell.strip() for cell in cells]


def _csv_parser(header: str) -> Callable[[str], Result] | None:
    """What parses the rows under `header`, if it is ours."""
    for delimiter in DELIMITERS:
        names = [header_key(name.strip(' "\r\n')) for name in header.split(delimiter)]
        if {*_NEEDED, "zip"} <= set(names):
            break
    else:
        return None

    def parse(line: str) -> Result:
        cells = _cells(line, delimiter)
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise _CutShort(f"{len(cells)} cells under a header of {len(names)}")
        row = {name: _from_cell(name, cell) for name, cell in zip(names, cells, strict=False)}
        if not line.endswith("\n") and row["status"] != "accepted" and not row.get("reason"):
            raise _CutShort("no reason")
        if header == csv_header("bin" in names) and line.endswith(delimiter):
            raise _CutShort("no addresses")
        return row

    return parse


def _from_cell(key: str, cell: str) -> Any:
    if key == "candidates":
        pairs = [pair.partition("=") for pair in cell.split()]
        return [{"zip": code, "confidence": _number(probability)} for code, _, probability in pairs]
    if key == "addresses":
        return [_address_from(part) for part in cell.split("|") if part.strip()]
    if not cell:
        return None
    if key in ("page", "zip", "plus4", "barcode"):
        cell = re.sub(r"[.,]0+$", "", cell)
    if key == "status":
        return cell.lower()
    if key == "box":
        return [_number(side) for side in cell.split()]
    if key in ("page", "confidence", "format"):
        return _number(cell)
    if key in ("zip", "plus4"):  # a spreadsheet drops their leading zeros
        return cell.zfill(5 if key == "zip" else 4)
    if key == "barcode":  # it may also have rounded a long one, as 9.7267E+10
        length = next((length for length in (5, 9, 11) if length >= len(cell)), 0)
        return cell.zfill(length) if cell.isdigit() else None
    return from_text(cell)


def _number(cell: str) -> float | str:
    """What is no number stays text, for the check to name."""
    try:
        return int(cell) if cell.lstrip("-").isdigit() else float(cell.replace(",", "."))
    except ValueError:
        return cell


def _checked(values: Result) -> Result:
    if values.get("format") not in (None, FORMAT):
        raise ValueError(
            f"results of format {values['format']!r:.20} need a later Cytopost;"
            f" this one reads format {FORMAT}"
        )
    if missing := [key for key in _NEEDED if key not in values]:
        raise ValueError(f"not a result of `cytopost read`: it has no {missing[0]}")
    values = {"confidence": 0.0, "candidates": [], "addresses": [], **values}
    result = {key: values.get(key) for key in keys("bin" in values)}
    for key, value in result.items():
        if not _CHECKS[key](value):
            raise ValueError(f"{key} cannot be {value!r:.60}")
    return result
