"""CSV files that a spreadsheet opens safely, and that read back however it saves them."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

# A spreadsheet has 2**20 rows, and the first holds the headers.
MAX_ROWS = 2**20 - 1
MAX_COLUMNS = 2**14
MAX_BYTES = 10**8
TITLE_ROWS = 50
# Text that begins with one of these would be run as a formula.
FORMULA = ("=", "+", "-", "@")


class Sheet(NamedTuple):
    """A table's `rows` by their numbers, and the `decimal` mark to expect in them."""

    headers: list[Any]
    rows: dict[int, Sequence[Any]]
    decimal: str = "."


def write_csv(
    path: str | PathLike[str], rows: Iterable[Sequence[Any]], decimal: str, overwrite: bool
) -> None:
    if decimal not in (".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    separator = ";" if decimal == "," else ","
    text = "".join(separator.join(_cell(v, decimal) for v in row) + "\r\n" for row in rows)
    # The byte-order mark tells Excel that the file is in UTF-8.
    content = text.encode("utf-8-sig")
    try:
        with Path(path).expanduser().open("wb" if overwrite else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise FileExistsError(
            f"{path} exists, and may hold measurements: choose another name, or pass overwrite=True"
        ) from None


def _cell(value: Any, decimal: str) -> str:
    if isinstance(value, str):  # quoted, to stay in one cell whichever separator is expected
        return '"' + guarded(value).replace('"', '""') + '"'
    return str(value).removesuffix(".0").replace(".", decimal)


def guarded(text: str) -> str:
    """With an apostrophe before a formula; and before a guarded one, so that the two differ."""
    return f"'{text}" if text.lstrip("'").lstrip().startswith(FORMULA) else text


def is_short(setting: float) -> bool:
    """Whether a person may have typed it. A sheet never rounds such a setting."""
    return setting.is_integer() or f"{setting:.10g}" == f"{setting:.15g}"


def read_csv(path: str | PathLike[str], score: Callable[[list[str]], int]) -> Sheet:
    """The headers are the row near the top, under any separator, with the best `score`."""
    text = _read_text(Path(path).expanduser())
    stream, tops = io.StringIO(text, newline=""), []
    for separator in ";,\t|":
        stream.seek(0)
        with suppress(csv.Error):  # reported below, if this is the separator
            reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
            for number, row in enumerate(islice(reader, TITLE_ROWS), 1):
                if len(row) > MAX_COLUMNS:
                    raise ValueError(f"row {number} has more cells than a spreadsheet has columns")
                tops.append((separator, number, row))
    separator, start, headers = max(
        tops, key=lambda top: (score(top[2]), len(top[2])), default=(",", 0, [])
    )
    stream.seek(0)
    rows: dict[int, Sequence[Any]] = {}
    # Strict, or a quote that is never closed would swallow the rows below it.
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if number <= start or not "".join(row).strip() or row == headers:
                continue
            # An unquoted decimal comma shifts the cells, even if the last one is then empty.
            if (extra := row[len(headers) :]) and (separator == "," or any(extra)):
                raise ValueError(f"row {number} has {len(row)} cells for {len(headers)} headers")
            rows[number] = row + [""] * (len(headers) - len(row))
    except csv.Error as error:
        raise ValueError(f"row {number + 1} has a stray quote or a huge cell: {error}") from None
    # A single column has no separator to tell its decimal mark by.
    return Sheet(headers, rows, "" if len(headers) == 1 else "," if separator == ";" else ".")


def _read_text(path: Path) -> str:
    if path.exists() and not path.is_file():
        raise ValueError("this is not a file")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"the file is too large: {size:,} bytes, and the limit is {MAX_BYTES:,}")
    content = path.read_bytes()
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_ROWS + 1:
        raise ValueError(f"row {MAX_ROWS + 2:,} is beyond the limit of a spreadsheet")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"row {row} is not text: save a workbook as CSV, in UTF-8")
    return text
