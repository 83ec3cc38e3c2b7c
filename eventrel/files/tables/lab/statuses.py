"""Which rows of a table are failures, from the marks and codes that labs and programs use."""

import re

import numpy as np

from eventrel.errors import listed, quoted
from eventrel.files.tables.lab.roles import Roles
from eventrel.files.tables.table import Column
from eventrel.fitting.life_data import status_kinds, status_word

# What a 1 or a "yes" means under each header. Under the rest, programs differ.
_FLAG = r"( flag| indicator| observed)?"
_ONE_FAILED = rf"(is |has )?(fail|failed|failure|event|dead|observed|uncensored){_FLAG}"
_ONE_SURVIVED = (
    rf"(is |right )?(censored|suspended|suspension|survived|alive|pass|passed|not failed){_FLAG}"
)
STATUS = (
    rf"{_ONE_FAILED}|{_ONE_SURVIVED}|cens|(censor|censoring|event|failure)( type| code| status)?"
    r"|(state )?f (or )?[sc]|(unit |device |test )?(status|state|result|outcome)|pass fail"
    r"|failures|suspensions|survivors|censoring indicator|(failed|failure) (or )?suspen\w+"
)
_SURVIVAL = re.compile(r"(?i)surviv|censor|suspen|running|working|\b(no|not|un) ?fail")


def could_be_status(cells: list[str]) -> bool:
    """Whether these are marks of a status, or remarks that tell of survival."""
    if len(distinct := set(cells)) < 2:
        return False
    if any(map(_SURVIVAL.search, distinct)):
        return True
    # Lots and slots are lettered and numbered too, so with those every mark must be a status.
    kinds = status_kinds(cells)
    return len(distinct) <= 6 and (
        all(kinds.values()) or any(kind and len(cell) > 1 for cell, kind in kinds.items())
    )


def statuses(
    roles: Roles, column: Column, failed: str | None, hours: np.ndarray | None
) -> list[str]:
    """Each row's kind: failed, right, left or interval."""
    table, cells = roles.table, roles.table.texts(column)
    kinds = status_kinds(cells)
    if "cens" in column.name:
        kinds |= {cell: "failed" for cell in kinds if cell.casefold() == "none"}
    if failed is not None:
        kinds = _marked(roles, column, kinds, status_word(failed))
    elif None not in kinds.values() and {"yes", "no"} & set(kinds.values()):
        ones = np.array([kinds[cell] == "yes" for cell in cells])
        if (one_failed := _one_is_failed(column, ones, hours)) is None:
            problem = f"either of {listed(map(quoted, kinds))} could mark a failure here"
            mend = "say which, as in --failed 1, or head it 'failed' or 'censored'"
            raise table.error(f"{problem}; {mend}", column=column)
        flags = {"yes": "failed", "no": "right"} if one_failed else {"yes": "right", "no": "failed"}
        kinds = {cell: flags.get(str(kind), kind) for cell, kind in kinds.items()}
    return explained(roles, column, kinds)


def explained(roles: Roles, column: Column, kinds: dict[str, str | None]) -> list[str]:
    """Each row's kind, from that of each mark, which the reading then states."""
    table, cells = roles.table, roles.table.texts(column)
    for cell, kind in kinds.items():
        if kind is None:
            mend = "write F for failed and S for survived, or name the failures' mark with --failed"
            if cell.isdigit():
                mend += "; to count failures, add a 'count' column of the units tested"
            found = quoted(cell) if cell else "an empty cell"
            raise table.error(f"{found} is not a status; {mend}", cells.index(cell), column)
    meanings = {"right": "survived", "left": "failed before", "interval": "failed between"}
    told = (f"{quoted(cell)} = {meanings.get(str(k), k)}" for cell, k in sorted(kinds.items()))
    roles.say("status", column, f"where {listed(told)}")
    return [str(kinds[cell]) for cell in cells]


def _marked(
    roles: Roles, column: Column, kinds: dict[str, str | None], mark: str
) -> dict[str, str | None]:
    """The user's `mark` is a failure, and the one other unexplained mark a survivor."""
    others = {cell: kind for cell, kind in kinds.items() if status_word(cell) != mark}
    unexplained = {status_word(c) for c, kind in others.items() if kind in (None, "yes", "no")}
    if len(others) == len(kinds) or len(unexplained) > 1:
        problem = f"--failed {mark} does not settle which of {listed(map(quoted, kinds))} failed"
        raise roles.table.error(f"{problem}; write F for failed and S for survived", None, column)
    plain = ("failed", "left", "interval")
    return {
        cell: "failed" if cell not in others else kind if kind in plain else "right"
        for cell, kind in kinds.items()
    }


def _one_is_failed(column: Column, ones: np.ndarray, hours: np.ndarray | None) -> bool | None:
    """Whether the `ones` of a column of flags are its failures; None where nothing tells."""
    named = None
    if re.fullmatch(f"{_ONE_FAILED}|{_ONE_SURVIVED}", column.name):
        named = re.fullmatch(_ONE_FAILED, column.name) is not None
    if legend := _legend(column.header, named):
        return legend.pop() if len(legend) == 1 else None
    if named is not None or not column.name.endswith("status"):
        return named
    # A status of 1 is a failure by wide custom, unless the times say otherwise: survivors are
    # the ones that bunch at the end of a test.
    if hours is None or ones.all() or not ones.any():
        return True
    last = hours[ones].min() >= hours[~ones].max()
    bunched = len(set(hours[ones])) < min(len(set(hours[~ones])), ones.sum())
    return None if last or bunched else True


def _legend(header: str, named: bool | None) -> set[bool | None]:
    """Whether a 1 is a failure, by each entry such as "0 = failed" in a header.

    `named` is what the header's name says of it, and gives "yes" and "no" their meaning.
    """
    header, link, word = header.casefold(), r"(?: ?[=:] ?| - | if | for )", r"[a-z][a-z -]*"
    entries = re.findall(rf"\b([01]){link}({word})", header)
    entries += [(digit, text) for text, digit in re.findall(r"\b([a-z]+) ?= ?([01])\b", header)]
    fails = {"failed": True, "right": False}
    fails |= {} if named is None else {"yes": named, "no": not named}
    said: set[bool | None] = set()
    for digit, text in entries:
        kind = next(filter(None, status_kinds([text, text.split()[0]]).values()), "")
        said.add(fails[kind] == (digit == "1") if kind in fails else None)
    return said - {None} or said
