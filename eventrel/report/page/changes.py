"""What a scenario changes, in the words of the table of assumptions and not as paths."""

from eventrel.model.model import Model, changed
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.report.blocks import Table
from eventrel.report.layout.groups import in_words
from eventrel.report.views.model import assumptions
from eventrel.runs.labels import scenario_label

_MOST_CHANGES = 4


def _assumed(model: Model) -> dict[tuple[str, ...], None]:
    """Each row but for its source. A rule's number may change, so it is left out too."""
    tables = (block for block in assumptions(model) if isinstance(block, Table))
    return {
        tuple(row[table.columns[0] == "Rule" : -1]): None for table in tables for row in table.rows
    }


def _sentence(row: tuple[str, ...]) -> str:
    who = f"{row[0]} ({row[1]}): " if row[2:] else f"{row[0]}: " if row[1:] else ""
    return f"{who}{row[-1].rstrip('.')}."


def what_changes(model: Model, scenario: Scenario) -> str:
    plain = scenario.model_copy(update={"set": {}, "drop": ()})
    said = [f"{scenario_label(plain)}."] if plain != Scenario() else []
    rules = Scope(model).rules
    said += (f"No longer assumed: {in_words(rules[index])}" for index in scenario.drop)
    if scenario.set:
        after = changed(model, Scenario(set=scenario.set))
        before, now = _assumed(model), _assumed(after)
        new = [row for row in now if row not in before and row[0] != "Repair"]
        new = [row for row in new if row[0] != "Mission" or not after.follows_phases]
        gone = [row for row in before if row not in now and not row[1:]] * (not new)
        said += (_sentence(row) for row in new[:_MOST_CHANGES])
        said += (f"No longer assumed: {row[0]}" for row in gone[:_MOST_CHANGES])
        said += [f"{len(new) - _MOST_CHANGES:,} more changes."] * (len(new) > _MOST_CHANGES)
        said += ["The diagram differs."] * (after.diagrams != model.diagrams)
        if not (new or gone or after.diagrams != model.diagrams):
            said.append(f"{scenario_label(Scenario(set=scenario.set))}.")
    return " ".join(said)
