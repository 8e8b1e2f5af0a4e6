"""Single lines and cells, however they are spelled. The slow and general companion of the scan kernels."""

import csv
import math
import re
import unicodedata

from bench.logs import scan

BLANKS = " "
CLOCK = re.compile(r"\d:\d\d?(?!\d)")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?"
    r"(?P<digits>\d{1,3}(?P<group>[., '’])\d{2,3}(?:(?P=group)\d{2,3})*(?<=\d{3})(?:(?!(?P=group))[.,]\d+)?"
    r"|\d+(?:\.\d*|,\d+)?|[.,]\d+)(?P<power>[eEdD][+-]?\d{1,3})? ?(?P<unit>[a-zA-ZμΩ°]{0,5})",
    re.ASCII,
)
_MISSING = re.compile(r"#?n/?a|[+-]?(nan|inf(inity)?)|null|none|#\w+(/0)?[!?]|-?1[.,]#\w+|", re.IGNORECASE)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        line = line.strip().replace("\t", " ")
    if '"' not in line or len(line) > csv.field_size_limit():
        cells = line.split() if delimiter == BLANKS else line.split(delimiter)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def parse_number(cell: str) -> tuple[float, int, str] | None:
    """The value, what it shows of the decimal mark, and any unit after it. Takes 1 234,5 and −2.7 mV."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip("='\" \u200b\ufeff")
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    digits, group = match["digits"], match["group"]
    if group in (".", ",") and re.fullmatch(r"\d+[.,]\d+", digits):
        mark = scan.POINT if group == "." else scan.COMMA
        if not digits.startswith("0") and not match["power"]:
            mark = scan.POINT_OR_GROUP if group == "." else scan.COMMA_OR_GROUP
    else:
        digits = digits.replace(group, "") if group else digits
        mark = scan.COMMA if "," in digits or group == "." else scan.POINT if "." in digits or group == "," else 0
    value = float(f"{match['sign']}{digits.replace(',', '.')}e{(match['power'] or 'e0')[1:]}")
    return (value if math.isfinite(value) else math.nan), mark, match["unit"]


def is_value(cell: str) -> bool:
    """True for a number, a time or a date with its time."""
    if CLOCK.search(cell):
        return len(cell) < 40 and not re.search(r"[;\t|]|,.*,", cell)
    return parse_number(cell) is not None


def is_missing(cell: str) -> bool:
    """True for what programs write in place of a number."""
    return _MISSING.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return (cell[:1].isalpha() or cell.startswith(tuple("#*%<(;/!~"))) and not is_missing(cell)
