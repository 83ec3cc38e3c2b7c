"""Signs that the sum of a parts list's rows is not its rate, though each row can be read."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, islice, pairwise

from eventrel.errors import MOST_FAULTS, Fault, listed, quoted
from eventrel.files.tables.parts import rows
from eventrel.files.tables.parts.columns import Sheet
from eventrel.files.tables.parts.designators import package
from eventrel.files.tables.parts.rows import Item

# The usual letters of single parts. Any other, such as A1 or PCB1, may be an assembly.
_SINGLE = re.compile(r"(?i)([c-fj-lq-z]|ic|led|fb|sw|tp|cr|rn|jp|cn)\$?\d+")
_SEVERAL = re.compile(
    r"(?i)([a-z]{1,4})\$?\d+[a-z]?(\W+((to|thru|and) )?([a-z]{1,4}\$?)?\d+[a-z]?)+\W*"
)
_CLOSE = 0.004


def fault(sheet: Sheet, row: int, problem: str) -> Fault:
    return sheet.table.error(problem, row).faults[0]


def unused_columns(sheet: Sheet) -> Iterator[str]:
    """Warnings of what is passed over. Refuses a column that is known to matter."""
    table, roles = sheet.table, sheet.roles
    for column in roles["doubtful"]:
        cells = {cell.casefold() for cell in table.texts(column)}
        neutral = r"|-|no?|none|false|1([.,]0+)?|100 ?%" + "|100" * ("%" in column.header)
        if "spare" in column.name or not all(re.fullmatch(neutral, cell) for cell in cells):
            raise table.error(
                "this column could change the result, but a parts list only adds up quantity × "
                "rate; work it into the rows and remove it, or write a model file",
                column=column,
            )
    unknown = listed(map(str, roles[""]))
    if unknown and not (roles["quantity"] or roles["designators"]):
        problem = f"the list has no quantities or designators, unless under {unknown}"
        raise table.error(f"{problem}; head a column 'Qty' or 'RefDes'")
    notes = [c for c in roles["note"] if not all(map(rows.has_mark, filter(None, table.texts(c))))]
    if unused := [*map(str, roles[""]), *(f"the remarks under {column}" for column in notes)]:
        yield f"no use is made of {listed(unused, 100)}"
    for rate in sheet.rates:
        bare = any(cell[-1:].isdigit() for cell in table.texts(rate.column))
        if rate.mean and not rate.scale and bare and not roles["unit"]:
            yield f"{rate.column} is read as hours; put (h) or (years) in the heading"


def doubts(sheet: Sheet, items: list[Item], total: int | None, sure: int) -> list[Fault]:
    """A fault for each doubtful row.

    `total` is the last row of totals, and `sure` the last whose rate agrees with the rows above.
    """
    fitted = [item for item in items if item.fitted]
    failing = [item for item in fitted if item.fit]
    _check_columns(sheet, fitted)
    found: dict[int, str] = {}
    # A total that counts a row shows it to be a part, whatever its neighbours come to.
    sums = _sums(sheet, failing, sure)
    for check in (sums, _parents(sheet, items), _strays(sheet, failing, total)):
        for item, problem in islice(check, MOST_FAULTS):
            found.setdefault(item.row, f"{quoted(rows.title_of(sheet, item))} {problem}")
    faults = [fault(sheet, row, problem) for row, problem in sorted(found.items())]
    return [*faults, *_counted_twice(sheet, fitted), *_extended(sheet, failing)]


def _check_columns(sheet: Sheet, items: list[Item]) -> None:
    """Whatever its heading, a column is refused if its cells could say how many parts there are."""
    roles, named = sheet.roles, any(item.names for item in items)
    for role in ("", "index", "note", *rows.NAMING):
        for column in roles[role]:
            cells = [sheet.table.rows[item.row][column.index] for item in items]
            counts = [int(match[1]) for match in map(rows.COUNT.fullmatch, cells) if match]
            steps = {b - a for a, b in pairwise(counts)}
            if named:  # Designators count the parts, unless they are really part numbers.
                is_count = not role and 1 in counts and bool(steps - {1})
            else:
                is_count = role != "part" and bool(steps - {1} or min(counts, default=0) > 1)
            is_count = is_count and 2 * len(counts) > sum(map(bool, cells))
            kinds = {cell.casefold() for cell in cells}
            if role in ("", "note") and len(kinds) > 1 and all(map(rows.is_flag, kinds)):
                if roles["fitted"]:
                    continue
                problem = "this column holds yes and no marks, which may say what is fitted"
                mend = "if they do, head it 'Fitted' or 'DNP', and if not, remove it"
            elif roles["quantity"]:
                continue
            elif is_count and counts != [item.quantity for item in items]:
                problem = "this column holds whole numbers that may be quantities"
                mend = "if they are, head it 'Qty', and if not, add a 'Qty' column"
            elif not named and (cell := next(filter(_SEVERAL.fullmatch, cells), None)):
                problem = f"this column holds {quoted(cell)}, which may be several designators"
                mend = "if it is, head the column 'RefDes', and if not, add a 'Qty' column"
            else:
                continue
            raise sheet.table.error(f"{problem}; {mend}", column=column)


def _sums(sheet: Sheet, items: list[Item], sure: int) -> Iterator[tuple[Item, str]]:
    """Rows after row `sure` whose rate is that of two or more parts next to them."""
    ways = [[0.0, *accumulate(i.fit * i.quantity**power for i in items)] for power in (1, 0)]
    for at, item in enumerate(items):
        # Round rates often add up by chance, so a single part is doubted only against all others.
        single = bool(item.names and _SINGLE.match(item.names[0]))
        if item.row <= sure or (single and item.names[1:]):
            continue
        fit = next(iter(item.stated.values())).fit
        for sums, sign in ((sums, sign) for sums in ways for sign in (1, -1)):
            edge = at + (sign > 0)
            goal = sums[edge] + sign * fit
            near = bisect_left(sums, goal, 1, len(items))
            start, end = sorted((edge, min(near - 1, near, key=lambda i: abs(sums[i] - goal))))
            several = sums is ways[0] and start < end and items[start].quantity > 1
            least = max(len(items) - 1, 3) if single else 1 if several else 2
            if end - start < least or abs(sums[end] - sums[start] - fit) > _CLOSE * fit:
                continue
            first, last = (sheet.table.lines[items[i].row] for i in (start, end - 1))
            lines = f"lines {first} to {last}" if first < last else f"line {first}"
            mend = "if it is their total or assembly, remove it"
            if sums is ways[1]:
                lines += " without their quantities"
                if not sheet.rates[0].scope:
                    mend += f" and {_scopes(sheet)}"
            if item.quantity > 1:
                mend += ", and see that each part has its quantity in the whole product"
            proof = "if it is a further part, end the list with a 'Total' row that counts it"
            yield item, f"has the rate of {lines}; {mend}; {proof}"
            break


def _scopes(sheet: Sheet) -> str:
    heading = sheet.rates[0].column.header
    return f"head the rates 'Total {heading}' if they include quantities, or else '{heading} each'"


def _parents(sheet: Sheet, items: list[Item]) -> Iterator[tuple[Item, str]]:
    for column in sheet.roles["index"]:
        for item, after in pairwise(items):
            own, child = (sheet.table.rows[i.row][column.index] for i in (item, after))
            if own and child.startswith(own.removesuffix(".0") + "."):
                mend = "remove it, and give its parts their quantities in the whole product"
                yield item, f"is an assembly, since item {child} follows item {own}; {mend}"


def _strays(sheet: Sheet, items: list[Item], total: int | None) -> Iterator[tuple[Item, str]]:
    """Rows that have a rate but not the look of the list's parts."""
    named = any(item.names for item in items)
    for item in items:
        counted = sheet.cells(item.row, "quantity")
        if (
            total is not None
            and item.row > total
            and not (item.names and rows.is_subtotal(sheet, total))
        ):
            problem = f"follows the last total, on line {sheet.table.lines[total]}"
            mend = "move it above that total and add it in"
        elif item.names:
            continue
        elif named and not (counted and sheet.cells(item.row, "designators")):
            problem, mend = "has a rate but no designators", "give it designators of its own"
        elif not counted and (
            sheet.roles["quantity"] or re.search("(?i)mt[bt]f", rows.title_of(sheet, item))
        ):
            problem, mend = "has neither a quantity nor designators", "give its quantity"
        else:
            continue
        others = "a total, an assembly, an alternate or a remark"
        yield item, f"{problem}; remove it if it is {others}, and if it is a further part, {mend}"


def _counted_twice(sheet: Sheet, items: list[Item]) -> Iterator[Fault]:
    seen: dict[str, int] = {}
    packages: dict[tuple[str, ...], int] = {}
    for item in items:
        line, part = sheet.table.lines[item.row], sheet.cells(item.row, *rows.NAMING)[:1]
        for name in item.names:
            if (key := name.casefold()) in seen:
                problem = f"{name} is already listed on line {seen[key]}; keep one"
            elif (other := packages.setdefault((package(key), *part), line)) != line:
                problem = (
                    f"{name} may be a unit of the part on line {other}; "
                    "list them in one row, with the quantity"
                )
            else:
                seen[key] = line
                continue
            yield fault(sheet, item.row, problem)
            break


def _extended(sheet: Sheet, items: list[Item]) -> Iterator[Fault]:
    """Signs that rates under a plain heading already include their quantities."""
    if any(rate.scope for rate in sheet.rates):
        return
    for column in sheet.roles[""] + sheet.roles["inert"]:
        cells = (sheet.table.rows[item.row][column.index].replace(",", ".") for item in items)
        found = [re.fullmatch(r"<? ?(\d{0,9}\.?\d+) ?%?", cell) for cell in cells]
        shares = [float(match[1]) if match else 0.0 for match in found]
        if any(shares):
            whole, bare = (_gap(shares, [i.fit * i.quantity**p for i in items]) for p in (1, 0))
            if bare < min(0.05, whole / 2 - 1e-9):
                problem = "this column gives each row the share of its rate without its quantity"
                yield from sheet.table.error(f"{problem}; {_scopes(sheet)}", column=column).faults
    first: dict[str, Item] = {}
    for item in items:
        for part in sheet.cells(item.row, "part")[:1]:
            other = first.setdefault(part, item)
            in_step = math.isclose(item.fit * other.quantity, other.fit * item.quantity)
            if item.fit != other.fit and in_step:
                problem = f"the rate of {quoted(part)} follows its quantity, here and on line"
                mend = _scopes(sheet)
                yield fault(sheet, item.row, f"{problem} {sheet.table.lines[other.row]}; {mend}")


def _gap(these: list[float], those: list[float]) -> float:
    """How far two lists are from being in proportion."""
    one, other = sum(these), sum(those)
    return sum(abs(a / one - b / other) for a, b in zip(these, those, strict=True))
