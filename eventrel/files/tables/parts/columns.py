"""The headings of a parts list, and the numbers under them."""

import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from eventrel import units
from eventrel.errors import InputError, listed, quoted
from eventrel.files.tables.grid import Below, Beside, Exact, Row, read_grid, spread_merged
from eventrel.files.tables.table import MISSING, Column, Table, parse_header
from eventrel.model.names import MAX_COMPONENTS

UNFITTED = (
    r"d\.?n\.?[pfiml]\.?|no[ _-]?(?:pop|stuff|fit)|^(?:dns|no[ _-]?(?:load|mount))$"
    r"|un(?:fitted|populated)|(?:do[ _]not|don't|not)"
    r"[ _-]?(?:fit|populate|place|install|mount|stuff|load|assemble)(?:t?e?d)?"
)
# A heading takes the first role that it matches. From "part" to "description", each stands in
# for the one before where a row's part needs a name.
_ROLES = {
    "designators": r"(part )?ref(erence)?s?( ?des(ignators?|ignations?)?)?|designators?",
    "quantity": r"(qty|qnty|quantity|count|pcs)( per)?( pcb| board| unit| assy| assembly| used)?",
    "fitted": r"fit(ted)?|populated?|(install|stuff)(ed)?|mounted|loaded|placed?|assembled?",
    "unfitted": UNFITTED,
    "part": r"part ?(number|num|no)|p ?n|mpn|(manufacturer|mfr|mfg|manf)( part( number| no)?| p ?n)"
    r"( 1)?",
    "value": r"parts?|value|comment|designation",
    "device": r"device|component|(part |cmp )?name|lib ?ref|(part )?type",
    "description": r"(part )?desc(ription)?",
    "note": r"notes?|comments|remarks?|status|config|options?|assembly|population|mount",
    "unit": r"((failure )?rate |mt[bt]f )?units?",
    "doubtful": r".*(duty|π|\bpi\b|(?<!form )factor\b|multipl|redundan|spare|standby|variant"
    r").*|(bom |indenture )?level",
    "excluded": r".*exclu(?!.*sim).*",
    "index": r"|id|no|pos(ition)?|(line|item|row|find)( no| number)?",
    "inert": r".*\b(footprint|package|case"
    r"|manufacturer|mfr?|mfg|supplier|vendor|distributor|digi ?key|mouser|farnell|lcsc|datasheet"
    r"|url|link|price|cost|stock|source|tolerance|voltage|rating|category|subcategory|library"
    r"|layer|rohs|pins)\b.*",
}
PIECES = r"x|pcs?\.?|pieces?|ea|each"
_RATE = re.compile(r"\b(fits?|fpmh|fpbh|mt[bt]f|fail\w* rate|failures|lambda|fr)\b|λ")
_SHARE = re.compile(r"percent|contribution|share|(?<!\d)%(?! ?(/|per|u?cl|conf))")
_HOURS = r" ?h(?:ours?|rs?)?\b"
_HOURLY = rf" ?(/{_HOURS}|h\^?-1\b)"
_FITS_IN = {
    rf"\b(fits?|fpbh)\b|(/|\bper) ?(billion|10\^?9|1e\+?0?9){_HOURS}|(10\^?|1?e)-0?9{_HOURLY}": 1,
    rf"\bfpmh\b|(/|\bper) ?(million|m|10\^?6|1e\+?0?6){_HOURS}|(10\^?|1?e)-0?6{_HOURLY}": 1e3,
    rf"(\b1 ?/|/|\bper){_HOURS}|\bh\^?-1\b": 1e9,
    r"(\b1 ?/|/|\bper) ?y(ears?|r)?\b": 1e9 / units.YEAR,
}
_HOURS_IN = {
    rf"\b(m|million|10\^6|1e\+?0?6){_HOURS}": 1e6,
    rf"\bk{_HOURS}": 1e3,
    rf"\b{_HOURS}": 1.0,
    r"\by(ears?|rs?)?\b": units.YEAR,
}
_EACH = r"\b(each|ea|unit|single|(per |/ ?)(part|piece|pc|device|component|item))\b"
_WHOLE = r"\b(total|subtotal|ext|extended|line|row|sum|qty|quantity)\b|\bn ?[x×*·]? ?λ"
# Any other word or number in a rate's heading or unit might scale it.
_PLAIN = (
    r"(@|\bat) ?\d+ ?°?c\b|\d+ ?% ?(u?cl|confidence)|\b[69]0%|λp?"
    r"|\b(mt[bt]f|fail(ures?)?|rates?|lambda|fr?"
    r"|in|per|x|value|part|component|device|predicted|specified|calculated|estimated|assumed)\b"
)
_AMOUNT = re.compile(r"([-+]?[\d.,](?:[\d.,'’]| (?=\d{3}\b))*(?:e[-+]?\d+)?) ?(.*)")


@dataclass(frozen=True)
class Rate:
    """A column of rates or, with `mean`, MTBFs. `scope` is "each", "row" or, if unsaid, empty."""

    column: Column
    mean: bool
    scale: float | None
    scope: str


@dataclass(frozen=True)
class Amount:
    """A rate in FIT, and how far rounding to the digits shown may have moved it."""

    fit: float
    slack: float


@dataclass
class Sheet:
    """A parts list's `table`, with its columns by role. Those of no known role are under ""."""

    title: str
    table: Table
    roles: dict[str, list[Column]]
    rates: list[Rate]

    def cells(self, row: int, *roles: str) -> list[str]:
        """What a row holds under these roles, without such as "n/a"."""
        found = (self.table.rows[row][c.index] for role in roles for c in self.roles[role])
        return [cell for cell in found if cell.casefold() not in MISSING and cell != "~"]

    def amounts(self, rate: Rate) -> dict[int, Amount]:
        """By row, for the cells that hold a number."""
        found = {}
        for row, number in enumerate(self._numbers(rate)):
            if math.isnan(number):
                continue
            digits, unit = _split(self.table.rows[row][rate.column.index])
            scale = self._unit(row, rate, unit)
            if not (1e-15 < number * scale < 1e18 or (number == 0 and not rate.mean)):
                problem = f"no part has {'an MTBF' if rate.mean else 'a rate'} of {digits}"
                raise self.table.error(f"{problem}; mend the number", row, rate.column)
            fit = 1e9 / (number * scale) if rate.mean else number * scale
            shown = int(re.sub(r"e.*|\D", "", digits)[:30])
            found[row] = Amount(fit, fit / (2 * shown) if shown else 0.0)
        return found

    def _unit(self, row: int, rate: Rate, own: str) -> float:
        """The FITs or hours in a cell's unit. Every word of it must be understood."""
        texts = [own] if own else []
        # A 'Unit' column serves the rates whose headings name none, if there are such.
        if not rate.scale or all(other.scale for other in self.rates):
            texts += [c for c in self.cells(row, "unit") if not re.fullmatch(PIECES, _lower(c))]
        scales = {rate.scale} if rate.scale and not own else set()
        known = "h or years" if rate.mean else "FIT, FPMH or per hour"
        for text in texts:
            scale, rest = _scale(_lower(text), rate.mean)
            if not scale or _unknown(rest):
                problem = f"cannot use the unit {quoted(text)}; convert the number to {known}"
                raise self.table.error(f"{problem}, and write that unit", row, rate.column)
            scales.add(scale)
        if len(scales) > 1:
            problem = f"the unit {quoted(texts[-1])} is not the one given with the rate"
            raise self.table.error(f"{problem}; keep only the true one", row, rate.column)
        if not (scales or rate.mean):
            problem = "the rate has no unit; put (FIT), (FPMH) or (per hour) in the heading"
            raise self.table.error(problem, row, rate.column)
        return min(scales, default=1.0)

    def _numbers(self, rate: Rate) -> list[float]:
        # A value such as 4.7k is typed by hand, and says nothing of the file's decimal mark.
        columns = [replace(r.column, index=i, unit="") for i, r in enumerate(self.rates)]
        rows = [[_split(row[r.column.index])[0] for r in self.rates] for row in self.table.rows]
        table = replace(self.table, columns=columns, rows=rows)
        column = columns[self.rates.index(rate)]
        try:
            return [*map(float, table.numbers(column, blank=True))]
        except InputError:
            if not rate.mean or rate.scale not in (None, 1):
                raise
        # No MTBF is known to a thousandth of an hour, so 250,000 has no decimals.
        table.decimal = "." if any("," in cell for cell in table.texts(column)) else ","
        return [*map(float, table.numbers(column, blank=True))]


def _lower(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:200]).casefold()
    return " ".join(text.replace("−", "-").replace("_", " ").split())


def _split(cell: str) -> tuple[str, str]:
    """A cell's digits and its unit. Both are empty if it holds no number."""
    if not (match := _AMOUNT.fullmatch(_lower(cell))) or not re.search(r"\d", match[1]):
        return "", ""
    return Exact(match[1]) if isinstance(cell, Exact) else match[1], match[2]


def _scale(text: str, mean: bool) -> tuple[float | None, str]:
    """The FITs or hours in the first unit that `text` names, and the text without that unit."""
    for pattern, scale in (_HOURS_IN if mean else _FITS_IN).items():
        if re.search(pattern, text):
            return scale, re.sub(pattern, " ", text)
    return None, text


def _unknown(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", re.sub(_PLAIN, " ", text))


def _rate_heading(column: Column) -> str:
    """The heading in plain words if it speaks of a rate, and otherwise empty."""
    text = _lower(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", column.header))
    speaks = _RATE.search(text) or column.name == "rate"
    return text if speaks and not _SHARE.search(text) else ""


def _role(column: Column) -> str:
    if _RATE.search(text := _lower(column.header)) and _SHARE.search(text):
        return "inert"
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, column.name)), "")


def _rate(table: Table, column: Column, others: list[Column]) -> Rate:
    text = _rate_heading(column)
    mean = bool(re.search(r"mt[bt]f", text))
    scale, rest = _scale(text, mean)
    scope = "row" if re.search(_WHOLE, rest) else "each" if re.search(_EACH, rest) else ""
    windchill = not scope and ", predicted" in text
    if windchill and any(re.search(_EACH, _rate_heading(other)) for other in others):
        scope = "row"
    elif windchill or (scope == "row" and re.search(_EACH, rest)):
        problem = "this rate may be for one part or for the whole row"
        raise table.error(f"{problem}; say only 'each' or 'total' in the heading", column=column)
    if unknown := _unknown(re.sub(f"{_WHOLE}|{_EACH}", " ", rest)):
        problem = f"cannot tell what {quoted(' '.join(unknown))} does to the rate"
        mend = "head the column 'FIT', 'FPMH', 'Total FIT' or 'MTBF (h)', or remove it"
        raise table.error(f"{problem}; {mend}", column=column)
    return Rate(column, mean, scale, scope)


def _is_rate(text: str) -> bool:
    return bool(_rate_heading(parse_header(0, text)))


def _is_heading(text: str) -> bool:
    return _is_rate(text) or _role(parse_header(0, text)) not in ("", "index", "inert")


def _merit(row: Row) -> int:
    return sum(map(_is_heading, set(row[1][:200])))


def _qualifies(text: str) -> bool:
    """Whether words over or under a rate's heading give its scope or unit."""
    marks = (_WHOLE, _EACH, *_FITS_IN, *_HOURS_IN, r"^[(\[].*[)\]]$|[x×] ?10")
    return any(re.search(mark, _lower(text)) for mark in marks)


def _stacked(upper: str, lower: str) -> str:
    """One heading from two cells, of which the upper may only name a group of columns."""
    both = upper if lower in (upper, "-") else f"{upper} {lower}".strip()
    return next(filter(_is_heading, (both, lower, upper)), lower or upper)


def _headings(grid: list[Row], at: int) -> tuple[int, list[str], int]:
    """The headings, which may run on above or below `grid[at]`, between their bounds in `grid`."""
    start, header, end = at, grid[at][1], at + 1
    if at and grid[at - 1][0] == grid[at][0] - 1:
        # What starts over the first column is a title, however far it is merged.
        title = grid[at - 1][1][: 1 + header.index(next(filter(None, header)))]
        upper = ["" if cell in title else cell for cell in grid[at - 1][1]]
        pairs = [*zip_longest(upper, header, fillvalue="")]
        if any(_qualifies(a) and (_is_rate(b) or _qualifies(b)) for a, b in pairs):
            start, header = at - 1, [_stacked(a, b) for a, b in pairs]
    pairs = [*zip_longest(header, grid[end][1] if grid[end:] else [], fillvalue="")]
    under = [b for a, b in pairs if b and not isinstance(b, Beside) and _is_rate(f"{a} {b}")]
    # A part such as "Fan,,FIT to come" must not vanish into the headings.
    known = all(
        b in ("", "-", a) or _qualifies(b) or _is_heading(b) or _role(parse_header(0, f"{a} {b}"))
        for a, b in pairs
    )
    if under and known and all(not _split(b)[0] and (_qualifies(b) or _is_rate(b)) for b in under):
        header, end = [_stacked(a, b) for a, b in pairs], end + 1
    return start, header, end


def _own(cells: list[str]) -> list[str]:
    return ["" if isinstance(cell, Beside) else cell for cell in cells]


def _table(path: Path) -> tuple[list[Row], Table]:
    """The rows above the headings, and the table. `read_table` would drop totals and last rows."""
    # Between designators, semicolons or spaces may outnumber the true separator.
    for forced in (None, ",", ";", "\t"):
        read = read_grid(path, separator=forced)
        grid, separator = spread_merged(read, path), read.separator
        if not grid:
            raise InputError("the file is empty", file=path)
        at = max(range(min(len(grid), 100)), key=lambda i: _merit(grid[i]))
        if _merit(grid[at]) > 1:
            break
    else:
        raise InputError(
            "this is not a parts list, which has headings such as 'RefDes', 'Part number', 'Qty' "
            "and 'FIT'; add them or, if it holds a life test, give it to 'eventrel fit'",
            file=path,
        )
    start, header, end = _headings(grid, at)
    repeats = [cells for _, cells in grid[start:end]]
    body = [row for row in grid[end:] if row[1] not in repeats]
    if len(body) > MAX_COMPONENTS or len(body) * len(header) > 100 * MAX_COMPONENTS:
        problem = f"the list is over the limit of {MAX_COMPONENTS:,} rows of 100 columns"
        raise InputError(f"{problem}; give like parts one row and a quantity", file=path)
    for line, cells in body:
        if any(_own(cells[len(header) :])):
            problem = f"this row has {len(cells)} cells under {len(header)} headings"
            mend = ", and put a cell that holds the separator in quotes" * bool(separator)
            raise InputError(f"{problem}; head every column{mend}", file=path, line=line)
    rows = [(_own(cells) + [""] * len(header))[: len(header)] for _, cells in body]
    columns = [parse_header(index, text) for index, text in enumerate(header)]
    return grid[:start], Table(path, columns, rows, [line for line, _ in body], separator)


def read_sheet(path: Path) -> Sheet:
    above, table = _table(path)
    roles: dict[str, list[Column]] = defaultdict(list)
    for column in table.columns:
        cells = set(table.texts(column))
        # "Fit" also heads a column of yes and no, and "FIT source" one of words.
        if _rate_heading(column) and any(_split(cell)[0] for cell in cells):
            is_text = re.search(r"\b(source|ref\w*|basis|notes?|method|model)\b", column.name)
            roles["inert" if is_text else "rate"].append(column)
        elif cells - {""} and (column.header != "FIT" or roles["rate"]):
            roles[_role(column) if column.header else ""].append(column)
    if not roles["rate"]:
        among = listed(map(str, table.columns), 12)
        mend = "give each part's rate under 'FIT', 'FPMH' or 'MTBF (h)'"
        raise table.error(f"the list has no failure rates under {among}; {mend}")
    if not roles["designators"] and {"value", "device"} <= {c.name for c in table.columns}:
        # Eagle's heading for the designators is OrCAD's for the value.
        roles["designators"] = [c for c in roles["value"] if c.name in ("part", "parts")]
        roles["value"] = [c for c in roles["value"] if c not in roles["designators"]]
    for role in ("designators", "quantity"):
        if len(roles[role]) > 1:
            raise table.error(f"{listed(map(str, roles[role]))} both give the {role}; keep one")
    for column in roles["rate"] + roles["quantity"]:
        for row, cell in enumerate(table.texts(column)):
            if isinstance(cell, Below) and _split(cell)[0]:
                problem = "a merged number may be for each of its rows or for all together"
                raise table.error(f"{problem}; unmerge it, and give each row its own", row, column)
    rates = [_rate(table, column, roles["rate"]) for column in roles["rate"]]
    if all(rate.scale for rate in rates) and not roles["quantity"]:
        # "Units" also heads a count.
        roles[""] += [c for c in roles["unit"] if any(map(str.isdecimal, table.texts(c)))]
        roles["unit"] = [c for c in roles["unit"] if c not in roles[""]]
    rates.sort(key=lambda rate: (rate.scope == "row", rate.mean, not rate.scope))
    titles = (", ".join(filter(None, _own(cells))) for _, cells in above)
    title = next((t for t in titles if not re.match(r"(?i)(?!title)[\w ]+:,|```", t)), "")
    return Sheet(re.sub(r"(?i)^(#|title:,?)\s*", "", title)[:200], table, roles, rates)
