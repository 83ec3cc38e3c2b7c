"""A rule that only lowers itself is checked, examined and drawn like the ones it stands for."""

import pytest
from building import EXPONENTIAL, model

import eventrel as er
from eventrel.model.names import Names
from eventrel.model.rules import Rule
from eventrel.model.warnings import warnings_of
from eventrel.report.layout.block_diagram import layout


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
    assert group.text == "Losing any of F1 and F2 stresses Q1 and Q2"
    assert list(group.tags) == ["Q1", "Q2", "F1", "F2"]
