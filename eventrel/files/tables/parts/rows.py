"""The rows of a parts list: which are parts, whether they are fitted, and whether they add up."""

import re
from contextlib import suppress
from dataclasses import dataclass

from eventrel.errors import InputError, quoted
from eventrel.files.tables.parts.columns import PIECES, UNFITTED, Amount, Rate, Sheet
from eventrel.files.tables.parts.designators import counted, designators, label

NAMING = ("part", "value", "device", "description")
_MAY_BE_MARKED = (
    "designators",
    "quantity",
    "rate",
    *NAMING,
    "note",
    "excluded",
    "index",
    "inert",
    "",
)

# NF is also a noise figure and, after a number, nanofarads.
_MARK = re.compile(rf"(?<![^\W_])(?i:{UNFITTED})(?![^\W_])|^(?i:n/?f)$|(?<=[(\[/_])N/?F(?=$|[)\]])")
# Such as NC, NI and n.b. may mean not connected, not installed or normally closed.
_UNSURE = re.compile(
    r"(^|[(\[/_]|^\d\S* )(N[A-EGI-Z]|(?i:n\.[a-z]\.?|n/[b-z]))[)\]]?$"
    r"|(?i:(^|[(\[])(not \w+|unused|omit\w*|open|deleted|removed)[)\]]?$)"
)
COUNT = re.compile(rf"(?i)(\d{{1,6}})([.,](0|00|0{{4,}}))? ?({PIECES})?")
_YES = re.compile(r"y(es)?|true|1|[✓✔]")
_NO = re.compile(r"no?|false|0")
_TOTAL = re.compile(r"\b(sub)?totals?\b|^(sum|summe|gesamt|σ|∑)(?!\w)")
_DERIVED = re.compile(r"(?i)((total|system|board|overall|predicted) )*(mt[bt]f|mean time)\b")
_ROUNDING = 0.01


@dataclass
class Item:
    """A row of parts. `fit` is that of one part, and `stated` what each column of rates gives."""

    row: int
    names: list[str]
    quantity: int
    fit: float
    fitted: bool
    stated: dict[Rate, Amount]


def _listed(sheet: Sheet, row: int) -> list[str]:
    """The row's designators, if they can be read."""
    with suppress(InputError):
        return designators(_MARK.sub("", "".join(sheet.cells(row, "designators"))).strip(" ()[]"))
    return []


def is_total(sheet: Sheet, row: int, stated: dict[Rate, Amount]) -> bool:
    words = [cell for cell in sheet.table.rows[row] if re.match(r"\W*[^\W\d]|∑", cell)]
    if words and _TOTAL.search(text := words[0].casefold()):
        # "Total dose sensor" with no rate is a part that lacks one.
        plain = bool(stated) or len(text.split()) < 3
        return plain and not (re.search("mt[bt]f", text) or _listed(sheet, row))
    roles = "designators", *NAMING
    nameless = any(sheet.roles[role] for role in roles) and not sheet.cells(row, *roles)
    return bool(stated) and nameless and not words


def is_subtotal(sheet: Sheet, row: int) -> bool:
    return "sub" in "".join(sheet.table.rows[row]).casefold()


def is_remark(sheet: Sheet, row: int, stated: dict[Rate, Amount]) -> bool:
    """Whether a row is a heading, a note or a derived figure, which no part could be taken for."""
    first, *more = filter(None, sheet.table.rows[row])
    if re.match(r"# |[-_=]{3,}$", first):
        return True
    if sheet.cells(row, "quantity") or _listed(sheet, row):
        return False
    if stated or _DERIVED.match(first):
        return bool(_DERIVED.match(first))
    if re.match(r"(?i)notes?\b|.*(:| by)$", first) or (not more and len(first.split()) > 3):
        return True
    alone = not more and first == sheet.table.rows[row][0]
    return alone and bool(sheet.roles["designators"]) and not re.fullmatch(r"\S*[\d?]\S*", first)


def is_flag(text: str) -> bool:
    return any(re.fullmatch(marks, text.casefold()) for marks in (_YES, _NO, "[-x✗✘]?"))


def has_mark(text: str) -> bool:
    return bool(_MARK.search(text))


def _is_label(cell: str, words: list[str], names: list[str]) -> bool:
    """Whether the words beside a mark are only a value, or the row's one designator."""
    word = words[0]
    is_value = word[0].isdigit() or (cell.startswith(word) and any(map(str.isdigit, word)))
    return is_value and not words[1:] and not (names[1:] and word in names)


def _is_odd(role: str, heading: str, cell: str, names: list[str]) -> bool:
    """Whether a cell with no known mark might still say that the row is not fitted."""
    if role == "excluded":
        return bool(cell.strip("-~")) and not _NO.fullmatch(cell.casefold())
    # A resistor's or capacitor's value has a digit, unless it is the name of its symbol.
    passive = heading == "value" and names and re.match(r"[RC]\d", names[0])
    if passive and not re.search(r"(?i)\d|^(res|cap|[rc](_|$)|\W*$)", cell):
        return True
    find = _UNSURE.search if role == "value" else _UNSURE.match
    return role in (*NAMING, "note") and bool(find(cell))


def _is_fitted(sheet: Sheet, row: int, ticked: set[int]) -> bool:
    """`ticked` holds the 'Fitted' columns that say yes somewhere, and so say nothing by a blank."""
    cells, votes = sheet.table.rows[row], {}
    for role in ("fitted", "unfitted"):
        for column in sheet.roles[role]:
            if not (cell := cells[column.index].casefold()) and column.index not in ticked:
                continue
            if _MARK.fullmatch(cell) or (cell == "x" and role == "unfitted"):
                votes[False] = column
            elif _YES.fullmatch(cell) or _NO.fullmatch(cell):
                votes[bool(_YES.fullmatch(cell)) == (role == "fitted")] = column
            elif re.fullmatch(r"fit(ted)?|populated?|mounted|installed", cell):
                votes[True] = column
            else:
                found = quoted(cells[column.index]) if cell else "an empty cell"
                raise InputError(f"expected yes or no, found {found}", (str(column),))
    names, doubts = _listed(sheet, row), []
    for role in _MAY_BE_MARKED:
        for column in sheet.roles[role]:
            cell = cells[column.index]
            rest = re.findall(r"\w[\w.]*|\?", _MARK.sub(" ", cell))
            # Among other words, a mark may be about something else, as in "Heatsink not fitted".
            labelled = role == "value" or (role == "designators" and len(names) == 1)
            if not _MARK.search(cell):
                doubts += [column] * _is_odd(role, column.name, cell, names)
            elif role in ("inert", "") or (
                rest and not (labelled and _is_label(cell, rest, names))
            ):
                doubts.append(column)
            else:
                votes[False] = column
    if doubts and not votes:
        raise InputError(
            f"cannot tell from {quoted(cells[doubts[0].index])} whether the whole row is fitted; "
            "say yes or no in a 'Fitted' column, and give parts that differ their own rows",
            (str(doubts[0]),),
        )
    if len(votes) > 1:
        problem = f"{votes[True]} says that the row is fitted, but {votes[False]} that it is not"
        raise InputError(f"{problem}; mend one of them")
    return False not in votes


def ticked_columns(sheet: Sheet) -> set[int]:
    return {
        column.index
        for column in sheet.roles["fitted"]
        for cell in set(map(str.casefold, sheet.table.texts(column)))
        if cell and not (_NO.fullmatch(cell) or _MARK.fullmatch(cell))
    }


def _quantity(sheet: Sheet, row: int) -> int | None:
    if not (cell := "".join(sheet.cells(row, "quantity"))):
        return None
    # Three digits after a mark may be thousands or decimals.
    if match := COUNT.fullmatch(cell):
        return int(match[1])
    problem = f"the quantity {quoted(cell)} is not a plain whole number under a million"
    raise InputError(f"{problem}; write one such as 24 or 1200")


def read_item(sheet: Sheet, row: int, stated: dict[Rate, Amount], ticked: set[int]) -> Item:
    fitted = _is_fitted(sheet, row, ticked)
    try:
        quantity = _quantity(sheet, row)
    except InputError:
        if fitted:
            raise
        quantity = 0
    rate = next(iter(stated), None)
    if fitted := fitted and quantity != 0:
        if names := designators(cell := "".join(sheet.cells(row, "designators"))):
            names = counted(names, quantity)
        elif quantity is None and cell.isupper() and " " in cell:
            raise InputError(
                f"{quoted(cell)} may be one part or several; give the quantity, or remove the row "
                "if it is a total or a heading"
            )
    else:
        names = _listed(sheet, row)
    quantity = (len(names) or 1) if quantity is None else quantity
    fit = stated[rate].fit / (max(quantity, 1) if rate.scope == "row" else 1) if rate else 0.0
    item = Item(row, names, quantity, fit, fitted, stated)
    if fitted:
        _check_rates(sheet, item)
    return item


def title_of(sheet: Sheet, item: Item) -> str:
    texts = [label(item.names)] if item.names else sheet.cells(item.row, "designators", *NAMING)
    words = (cell for cell in sheet.table.rows[item.row] if cell[:1].isalpha())
    return texts[0] if texts else next(words, f"line {sheet.table.lines[item.row]}")


def _agrees(stated: Amount, fit: float) -> bool:
    return abs(stated.fit - fit) <= stated.slack + _ROUNDING * fit


def _check_rates(sheet: Sheet, item: Item) -> None:
    first = next(iter(item.stated), None)
    # A spreadsheet multiplies an empty cell into a zero.
    if first is None or (not item.fit and first != sheet.rates[0]):
        cells = sheet.cells(item.row, "rate") if first is None else []
        found = f", only {quoted(cells[0])}" if cells else ""
        raise InputError(
            f"{quoted(title_of(sheet, item))} is fitted and has no failure rate{found}; give one "
            f"under {sheet.rates[0].column}, or mark the row DNP"
        )
    for rate, amount in item.stated.items():
        whole = rate.scope == "row"
        if not _agrees(amount, fit := item.fit * (item.quantity if whole else 1)):
            mend = "mend one of them, show more digits, or keep one column"
            if not whole and item.quantity > 1:
                mend += "; a column that includes the quantity needs 'Total' in its heading"
            raise InputError(
                f"{rate.column} gives {amount.fit:.6g} FIT, but {first.column} "
                f"{f'times {item.quantity:,} ' * whole}gives {fit:.6g} FIT; {mend}"
            )


def check_total(sheet: Sheet, row: int, stated: dict[Rate, Amount], above: list[Item]) -> None:
    """A total may count the rows that are not fitted, as a spreadsheet's sum does."""
    spans = [[item for item in above if item.fitted], above]
    sums = [sum(item.quantity * item.fit for item in span) for span in spans]
    for rate, total in stated.items():
        columns = [sum(i.stated[rate].fit for i in span if rate in i.stated) for span in spans]
        miss, bare = (min(abs(total.fit - fit) for fit in fits) for fits in (sums, columns))
        if rate.scope != "row" and bare < miss * 0.999 and any(_agrees(total, s) for s in columns):
            if rate.scope == "each" or sheet.rates[-1].scope == "row":
                continue
            if abs(sums[0] - columns[0]) > 1e-9 * sums[0]:
                raise InputError(
                    f"the total of {total.fit:.6g} FIT is the column's sum without the quantities, "
                    f"and with them it is {sums[0]:.6g} FIT; if each row's rate already includes "
                    f"its quantity, head the column 'Total {rate.column.header}', and if not, "
                    f"'{rate.column.header} each'"
                )
        if not any(_agrees(total, fit) for fit in sums):
            raise InputError(
                f"the total under {rate.column} is {total.fit:.6g} FIT, but the rows above come to "
                f"{sums[0]:.6g} FIT; look for a missing, doubled or rounded row, or else mend the "
                "total"
            )
    counts = [sum(item.quantity for item in span) for span in spans]
    cell = re.sub(r"[.,]0{1,2}$|[ ,.'’]", "", "".join(sheet.cells(row, "quantity")))
    if cell.isdecimal() and float(cell) not in counts:
        problem = f"the total quantity is {cell}, but the rows above hold {counts[0]:,} parts"
        raise InputError(f"{problem}; look for a missing row, or mend the total")
