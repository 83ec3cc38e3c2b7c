"""A rule that only lowers itself is checked, examined and drawn like the ones it stands for."""

import pytest
from building import EXPONENTIAL, model

import eventrel as er
from eventrel.model.effects import Action, Condition, Counted, Effect
from eventrel.model.names import Names
from eventrel.model.rules import Rule
from eventrel.model.warnings import warnings_of
from eventrel.report.layout.block_diagram import layout
from eventrel.studies.cascades import overloads
from eventrel.system.system import resolve


class Each(Rule):
    each: Names
    multiply: dict[str, float] = {}  # noqa: RUF012
    heat: dict[str, float] = {}  # noqa: RUF012

    def lower(self):
        for name in self.each:
            yield from er.When(name, multiply=self.multiply, heat=self.heat).lower()


def cooled(*rules, diagram=None):
    fans = {"F1..F2": {"life": EXPONENTIAL}}
    return model(diagram or {"parallel": ["Q1", "Q2"]}, *rules, extra=fans)


def test_it_is_checked_when_the_model_is_read():
    for rule, said in [
        (Each("F1..F2", heat={"Q2": 10}), "dependence.0.heat.Q2: heat has no effect on Q2"),
        (Each("F1..F2", multiply={"Q3": 2}), "dependence.0.multiply.Q3: no component is named"),
        (Each("F1", multiply={"Q1": 2}), "components.F2: nothing uses F2"),
    ]:
        with pytest.raises(er.InputError, match=said):
            cooled(rule)
    built = cooled(Each("F1..F2", multiply={"Q1": 1}), diagram={"series": ["F1..F2", "Q1..Q2"]})
    late, idle = map(str, warnings_of(built))
    assert late.startswith("dependence.0: the rule 'each F1 and F2' never acts")
    assert idle.startswith("dependence.0.multiply.Q1: has no effect on Q1")


def test_it_has_the_findings_of_its_whens_and_a_line_in_the_key():
    weights = {"Q1": 20, "Q2": 20}
    built = cooled(Each("F1..F2", multiply=weights))
    findings = er.check(built).findings
    assert [(f.kind, f.components) for f in findings] == [("overload", ("F1", "F2"))]
    assert (
        findings == er.check(cooled(*(er.When(f, multiply=weights) for f in ("F1", "F2")))).findings
    )
    (group,) = layout(built).groups
    assert group.text == "The Python rule 'each F1 and F2', by which F1 and F2 act on Q1 and Q2."
    assert list(group.tags) == ["Q1", "Q2", "F1", "F2"]


class Crowded(Rule):
    """What no built-in rule makes: a stress by how many operate, on one that is not counted."""

    crowded: Names
    target: str
    action: Action
    by_count: tuple[float, ...]

    def references(self):
        return ((name, ("crowded", name)) for name in self.crowded)

    def lower(self):
        counted = Condition(self.crowded, Counted.OPERATING, 1)
        yield Effect(self.describe(), counted, self.action, {self.target: 1.0}, self.by_count)


@pytest.mark.parametrize("action", [Action.WEIGHT, Action.SPEED])
@pytest.mark.parametrize(("factor", "fatal"), [(9, []), (11, ["F1", "F2"])])
def test_an_overload_of_an_exponential_life_starts_at_ten_times(action, factor, fatal):
    rules = [
        Crowded("F1..F2", target=q, action=action, by_count=(1, factor, 1)) for q in ("Q1", "Q2")
    ]
    links = overloads(resolve(cooled(*rules)))
    assert [cause for (cause,), targets, _ in links if targets == ["Q1", "Q2"]] == fatal


def test_a_name_that_only_its_effects_show_must_exist():
    with pytest.raises(er.InputError, match=r"dependence\.0: no component is named 'Q3'"):
        cooled(Crowded("F1..F2", target="Q3", action=Action.WEIGHT, by_count=(1, 2, 1)))


def test_a_block_named_for_an_end_is_refused_before_stages_are_sought():
    with pytest.raises(er.InputError, match="no component is named 'in'"):
        model({"series": ["Q1", "in", "Q2"]}, {"share": "stages"})
