"""Rows that sum up other rows, as spreadsheets have. Read as data, they would count as units."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate

from eventrel.errors import listed, quoted
from eventrel.files.tables.lab.headers import ANY_COUNT, GROUP, TEMPERATURE, TIME, UNIT, ratios_in
from eventrel.files.tables.table import Column, Table

# A spreadsheet's own subtotals are named as in "Lot A Total". "Total dose" is a test.
_SUMMARY = re.compile(
    r"(.+[ _-])?(sub)?(totals?|mean|average|avg|median|mittelwert|summe|st(an)?d(ard)?[ ._]*dev\w*)"
    r"|(sub[ -]?total|mean|average|median)\b.*"
    r"|sum|gesamt|range|variance|sd|stdev\S*|sigma|mt[bt]f"
)
# On several rows, these name a process corner or a grade.
_UNSURE = re.compile(r"min|max|minimum|maximum|std")
_ALL = re.compile(r".*\b(all|(sub)?totals?|sum|summe|overall|combined|gesamt)\b.*")


def refuse_summaries(table: Table, naming: Sequence[Column] | None = None) -> None:
    """Refuse rows named such as "Mean". A row's name is its first filled cell under `naming`."""
    if naming is None:
        named = (c for words in (UNIT, GROUP) for c in table.columns if re.fullmatch(words, c.name))
        naming = [*named, table.columns[0]]
    names = [next(filter(None, (row[c.index] for c in naming)), "") for row in table.rows]
    words = [name[:80].casefold().strip(" .:=") for name in names]
    found = [row for row, w in enumerate(words) if _SUMMARY.fullmatch(w) or _UNSURE.fullmatch(w)]
    times = Counter(words[row] for row in found)
    sure = any(n == 1 or not _UNSURE.fullmatch(word) for word, n in times.items())
    # In a table of nothing but means, the means are the data.
    if sure and len(found) < len(names):
        which = listed(dict.fromkeys(quoted(names[row]) for row in found))
        raise table.error(
            f"the rows named {which} seem to sum up other rows, and would be counted as units; "
            "remove them, or rename them if they are units",
            found[0],
        )


def refuse_totals(table: Table) -> None:
    """Refuse a row with no name, or one such as "All lots", whose counts add up those beside it."""
    sums = [[0, *accumulate(counts)] for counts in _counts(table)]
    if len(sums) < 2:
        return
    end = len(table.rows)

    def adds_up(row: int, start: int, stop: int) -> bool:
        return stop - start > 1 and all(s[stop] - s[start] == s[row + 1] - s[row] for s in sums)

    for column in table.columns:
        if not re.fullmatch(f"{GROUP}|{TEMPERATURE}|{TIME}", column.name):
            continue
        names = [cell.casefold().strip("-") for cell in table.texts(column)]
        marked = [row for row, name in enumerate(names) if not name or _ALL.fullmatch(name)]
        bounds, first_blank = [-1, *marked, end], [*names, ""].index("")
        for before, row, after in zip(bounds, marked, bounds[2:], strict=False):
            above = adds_up(row, before + 1, row) or (row <= first_blank and adds_up(row, 0, row))
            if above or (names[row] and adds_up(row, row + 1, after)):
                where = "above" if above else "below"
                raise table.error(f"this row is the total of those {where}; remove it", row)


def _counts(table: Table) -> Iterator[list[int]]:
    """Each column of counts, and each side of a column of results such as 1/77."""
    for column in table.columns:
        cells = table.texts(column)
        if all(pairs := ratios_in(table, column)):
            yield from ([int(pair[side]) for pair in pairs if pair] for side in (1, 2))
        elif re.fullmatch(ANY_COUNT, column.name) and any(cells):
            counts = [re.sub(r"[ ,.'](?=\d{3})", "", cell) or "0" for cell in cells]
            if all(count.isdecimal() and len(count) < 13 for count in counts):
                yield list(map(int, counts))
