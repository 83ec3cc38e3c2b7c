"""What a scenario changes, in the words of the table of assumptions and not as paths."""

from collections.abc import Iterator

from eventrel.errors import InputError
from eventrel.model.model import Model, changed
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.report.blocks import Table
from eventrel.report.layout.groups import in_words
from eventrel.report.views.model import assumptions
from eventrel.runs.labels import scenario_label

_MOST_CHANGES, _MOST_PATHS = 8, 10

Row = tuple[str, ...]


def _assumed(model: Model) -> list[Row]:
    """Each row but for its source. A rule's number may change, so it is left out too."""
    tables = (block for block in assumptions(model) if isinstance(block, Table))
    rows = (tuple(row[table.columns[0] == "Rule" : -1]) for table in tables for row in table.rows)
    # These follow from the other rows.
    follow = ["Repair", *["Mission"] * model.follows_phases]
    return list(dict.fromkeys(row for row in rows if row[0] not in follow))


def _sentence(row: Row) -> str:
    who = f"{row[0]} ({row[1]}): " if row[2:] else f"{row[0]}: " if row[1:] else ""
    return f"{who.removeprefix('- ')}{row[-1].rstrip('.')}."


def what_changes(model: Model, scenario: Scenario) -> str:
    plain = scenario.model_copy(update={"set": {}, "drop": ()})
    said = [f"{scenario_label(plain)}."] if plain != Scenario() else []
    rules = Scope(model).rules
    said += (f"No longer assumed: {in_words(rules[index])}" for index in scenario.drop)
    said += _values(model, scenario) if scenario.set else ()
    left = len(said) - _MOST_CHANGES
    return " ".join(said[:_MOST_CHANGES]) + f" There are {left:,} more changes." * (left > 0)


def _values(model: Model, scenario: Scenario) -> Iterator[str]:
    after = changed(model, Scenario(set=scenario.set))
    before, now = _assumed(model), _assumed(after)
    new, gone = [row for row in now if row not in before], [row for row in before if row not in now]
    # A row under the same name as a new one was changed, and so were rules if as many are new.
    replaced = {row[0] for row in new if row[1:]}
    rules_kept = sum(not row[1:] for row in new) == sum(not row[1:] for row in gone) == 1
    yield from map(_sentence, new)
    for row in gone:
        if not (row[0] in replaced if row[1:] else rules_kept):
            yield f"No longer assumed: {_sentence(row)}"
    if after.diagrams != model.diagrams:
        yield "The block diagram is replaced."
    # What those words cannot show is given as it was typed.
    for index, (path, value) in enumerate(scenario.set.items()):
        rest = {other: x for other, x in scenario.set.items() if other != path}
        try:
            without = changed(model, Scenario(set=rest)) if index < _MOST_PATHS else after
        except InputError:
            continue  # The other values are valid only with this one.
        if (_assumed(without), without.diagrams) == (now, after.diagrams):
            yield f"{scenario_label(Scenario(set={path: value}))}."
