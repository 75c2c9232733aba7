"""Works out from the first lines of a text how its table is laid out."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field

from .._reading import Reading
from .._table import allow_columns
from .cells import Cell, classify, decimal_mark

# In order of preference, where two explain a line equally well. A space stands for any run of blanks.
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
COMMENT = re.compile(r"""\s*"?(?:#(?!(?:N/A|DIV/0|VALUE|NUM|REF|NAME|NULL)\b)|%|//|```)""")

# Blanks may part the columns, so a cell may hold several. A column that is not sampled has -1 Hz.
_RATES_OR_PERIODS = re.compile(r"(?:-?\d[\d.,]{0,20}(?:e[-+]?\d+)? ?(?:k?Hz|m?s)\s*)+", re.IGNORECASE)
_VALUES = (Cell.NUMBER, Cell.STAMP)


@dataclass
class Layout:
    delimiter: str
    width: int = 0
    """The usual number of fields in a row."""
    value_columns: list[int] = field(default_factory=list)
    """Those that hold numbers or times."""
    first_row: int = 0
    """The index of the first line of data."""
    decimal: str | None = None

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = " ".join(line.split())
        cells = line.split(self.delimiter)
        if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def tally(self, line: str) -> tuple[int, int]:
        """How many values, and how many words, a line has where values belong."""
        cells = self.split(line)
        kinds = [classify(cells[column]) for column in self.value_columns if column < len(cells)]
        return sum(kind in _VALUES for kind in kinds), kinds.count(Cell.WORD)


def join_quoted_lines(lines: list[str]) -> list[str]:
    """Mend cells with line breaks in them. Empty lines make up the count, so that line numbers hold."""
    lines = list(lines)
    for start, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[\t;,|])"[^"]*$', line):
            for end in range(start + 1, min(start + 6, len(lines))):
                if '"' in lines[end]:
                    lines[start], lines[end] = f"{lines[start]} {' '.join(lines[start + 1 : end + 1])}", ""
                    lines[start + 1 : end] = [""] * (end - start - 1)
                    # The closing line may open another such cell.
                    if lines[start].count('"') % 2 == 0:
                        break
    return lines


def find_layout(lines: list[str], reading: Reading, first_line: int = 0) -> Layout:
    """Of the table that starts at `first_line` or below it."""
    declared = _declared_delimiter(lines)
    lines = [""] * first_line + lines[first_line:]
    candidates = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)][-200:]
    layout = Layout(reading.delimiter or declared or _likeliest_delimiter(candidates[-40:]))
    if layout.delimiter == "," and not reading.delimiter and _is_one_column(lines, candidates, reading):
        layout.delimiter = ";"
    rows = [layout.split(line) for line in candidates]
    allow_columns(max(map(len, rows), default=0))
    kinds = [list(map(classify, row)) for row in rows]
    counts = [sum(kind in _VALUES for kind in row) for row in kinds]
    words = sum(row.count(Cell.WORD) for row in kinds[-5:])
    if not any(counts) or (layout.delimiter == " " and words > 2 * sum(counts[-5:])):
        raise ValueError(
            "no rows of numbers were found; if there are some, give --delimiter, --encoding or --skip-lines"
        )
    # A banner can outnumber the rows of a short file, but its lines hold fewer values.
    ranked = sorted(filter(None, counts), reverse=True)
    full = ranked[len(ranked) // 10]
    typical = [index for index, count in enumerate(counts) if count > full / 2]
    layout.width = Counter(len(rows[index]) for index in reversed(typical)).most_common(1)[0][0]
    for column in range(layout.width):
        seen = Counter(kinds[index][column] for index in typical if column < len(kinds[index]))
        if seen[Cell.NUMBER] + seen[Cell.STAMP] >= max(1, seen[Cell.WORD]):
            layout.value_columns.append(column)
    layout.value_columns = layout.value_columns or [layout.width - 1]
    layout.first_row = _first_row(lines, layout)
    marks = [
        decimal_mark([rows[index][column] for index in typical[-50:] if column < len(rows[index])])
        for column in layout.value_columns
    ]
    layout.decimal = max(".,", key=marks.count) if any(marks) else None
    if layout.decimal is None and layout.delimiter == ";" and any("," in line for line in candidates[-40:]):
        layout.decimal = ","
    return layout


def _declared_delimiter(lines: list[str]) -> str | None:
    """From Excel's `sep=` line, unless the file was since saved with another."""
    match = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    used = match and match[1].isascii() and sum(match[1] in line for line in lines[1:]) > len(lines) / 2
    return match[1] if match and used else None


def _likeliest_delimiter(lines: list[str]) -> str:
    """The one that leaves the fewest characters in cells that are not values."""

    def unexplained(delimiter: str) -> int:
        cells = (cell for line in lines for cell in Layout(delimiter).split(line[:4000]))
        return sum(len(cell) for cell in cells if classify(cell) is Cell.WORD)

    def is_used(delimiter: str) -> bool:
        return sum(len(Layout(delimiter).split(line[:4000])) > 1 for line in lines) > len(lines) / 2

    # Rows come last, so in a short file the banner must not outvote them.
    while len(lines) > 4 and classify(re.split(r"[\t;,| ]", lines[0])[0]) is Cell.WORD:
        lines = lines[len(lines) // 2 :]
    used = list(filter(is_used, DELIMITERS))
    if used == [" "] and unexplained(";") <= unexplained(" "):
        return ";"
    if "\t" in used and len({line.count("\t") for line in lines[1:-1]}) == 1 and "\t\t" in lines[-2]:
        # Taken as blanks, the tabs around an empty cell would be one, and shift the columns after it.
        used = [each for each in used if each != " "]
    # Splitting text at its spaces always explains a little more.
    return min(used, key=lambda each: unexplained(each) * (2 if each == " " else 1), default=";")


def _is_one_column(lines: list[str], rows: list[str], reading: Reading) -> bool:
    """Whether lines such as `12,5` are one number each."""
    pairs = [row for row in rows if re.fullmatch(r"\s*-?\d+(,\d+([eE][-+]?\d+)?)?\s*", row)]
    if not pairs or len(rows) - rows.index(pairs[0]) > len(pairs) + 1 or reading.decimal == ".":
        return False
    if reading.decimal == "," or any(re.search(r",0\d|-0,", row) for row in pairs[:-1]):
        return True
    above = [line for line in lines[: lines.index(pairs[0])] if line.strip()]
    if above and not COMMENT.match(above[-1]):
        return "," not in above[-1]
    if any("," not in row for row in pairs[:-1]):
        return True
    reading.warn("each line was read as two whole numbers; if it is one number, give --decimal ,")
    return False


def _first_row(lines: list[str], layout: Layout) -> int:
    filled = [index for index, line in enumerate(lines) if line.strip(f' \t"{layout.delimiter}')]
    filled = [index for index in filled if not COMMENT.match(lines[index])]

    def is_row(place: int) -> bool:
        values, words = layout.tally(lines[filled[place]])
        cells = layout.split(lines[filled[place]])
        is_setting = layout.value_columns[0] == 0 and cells[0].endswith((":", "="))
        return values > words and len(cells) > layout.width / 2 and not is_setting

    def is_names(place: int) -> bool:
        return place >= 0 and layout.tally(lines[filled[place]]) == (0, len(layout.value_columns))

    # A stray line of numbers in a banner is not the start: that takes a run of rows.
    rows = (place for place in range(len(filled)) if is_row(place))
    starts = (place for place in rows if all(map(is_row, range(place, min(place + 4, len(filled))))))
    start = next(starts, None)
    if start is None:
        start = next(filter(is_row, range(len(filled))), None)
        if start is None:
            raise ValueError(
                "no rows of numbers were found; if there are some, give --delimiter or --skip-lines"
            )
    # Take in earlier rows that a damaged line cuts off from the run.
    while start > 0:
        above = lines[filled[start - 1]]
        is_damaged_row = _begins_like_a_row(above, layout) and is_names(start - 2) and not is_rate_row(above)
        if is_row(start - 1) or is_damaged_row:
            start -= 1
        elif start > 1 and is_row(start - 2) and (layout.width == 1 or not is_names(start - 1)):
            start -= 2
        else:
            break
    # Rates and periods, one for each column, pass for numbers with units. A longer run of them is data.
    start += next(
        (skip for skip, row in enumerate(filled[start : start + 4]) if not is_rate_row(lines[row])), 0
    )
    return _first_empty_row(lines, filled[start], layout)


def _begins_like_a_row(line: str, layout: Layout) -> bool:
    first = layout.split(line)[0]
    return classify(first) in _VALUES or bool(re.fullmatch(r"#[A-Z/0]+[!?]|\D{1,10}\d+[.,]\d+", first))


def _first_empty_row(lines: list[str], start: int, layout: Layout) -> int:
    """Rows with no values at all, as a rolling mean leaves at the top, are samples too."""
    first = start
    while first > 0 and lines[first - 1] and "--" not in lines[first - 1]:
        cells = layout.split(lines[first - 1])
        if len(cells) != layout.width or {*map(classify, cells)} != {Cell.EMPTY} or "-" in cells:
            break
        first -= 1
    is_under_banner = first > 0 and layout.tally(lines[first - 1])[1] <= len(layout.value_columns) / 2
    return start if is_under_banner and not any(layout.split(lines[first])) else first


def is_rate_row(line: str, fewest: int = 1) -> bool:
    """Whether a line gives the columns' rates or periods. A label or a remark may stand among them."""
    line = line[:50_000]
    cells = re.findall(r'[^\t;"]+' if re.search(r"[\t;]", line) else r'[^,"]+', line)
    cells = [cell.strip() for cell in cells if classify(cell.strip()) is not Cell.EMPTY]
    rates = sum(bool(_RATES_OR_PERIODS.fullmatch(cell)) for cell in cells)
    return rates >= fewest and rates > len(cells) / 2
