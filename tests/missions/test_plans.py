"""Plans that are refused, or pointed out."""

import pytest
from building import model
from maintained_models import alone, mean, repaired_pair

import eventrel as er


def test_the_load_on_a_failed_instance_is_pointed_out():
    inside = {"components": {"A1..A2": {"life": mean(1000)}}, "diagram": {"series": "A1..A2"}}
    shared = er.Model(
        mission=1000,
        modules={"m": inside},
        components={"M1..M2": {"module": "m"}},
        diagram={"parallel": "M1..M2"},
        dependence=[er.Share("M1..M2")],
        maintenance=[er.Repair("M1/A1..A2", time=10), er.Repair("M2", time=10)],
        broken_paths="active",
    )
    for paths, said in (("active", True), ("idle", False)):
        notes = er.availability(shared.replace(broken_paths=paths), 5, seed=1).notes
        assert any("inside M1 keeps the load" in note for note in notes) == said


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        ([{"repair": "Q1", "time": {"exponential": {"rate": "500 FIT"}}}], "outlasts the mission"),
        ([{"repair": "Q1", "time": 1, "spares": {"stock": 1, "lead": "3 y"}}], "no spare that is"),
        ([{"service": "Q1", "every": 100}] * 2, "repeats an earlier entry"),
    ],
)
def test_a_plan_that_cannot_act_in_the_mission_is_pointed_out(plans, words):
    assert any(words in note for note in er.availability(alone(*plans), 5, seed=1).notes)


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        ([{"repair": "Q1", "time": 0}], "takes no time"),
        ([{"repair": "Q1", "time": {"probability": 0.5}}], "no length of time"),
        ([{"repair": "Q1", "time": 1, "crew": "shop"}], "no crew is named 'shop'"),
        ([{"repair": "Q1", "time": 1}] * 2, "two repairs"),
        ([{"repair": "Q9", "time": 1}], "no component is named 'Q9'"),
        ([{"repiar": "Q1", "time": 1}], "did you mean 'repair'"),
        ([{"repair": "Q1", "service": "Q1"}], "an entry has both"),
        ([{"service": "Q1", "every": 0}], "above zero"),
        ([{"service": "Q1", "every": "1 s"}], "services; the limit"),
    ],
)
def test_a_bad_plan_is_refused(plans, words):
    with pytest.raises(er.InputError, match=words):
        alone(*plans)


def test_what_could_loop_for_ever_is_refused():
    plan = er.Repair("Q1", time=1e-9)
    with pytest.raises(er.InputError, match="events, the limit"):
        er.availability(alone(plan, life={"probability": 1}), 10)
    with pytest.raises(er.InputError, match="again and again"):
        alone(plan).replace(dependence=[er.CommonCause("s", life={"probability": 1}, fails="Q1")])
    # The rule, which no estimate sees, leaves Q1 no life to speak of.
    extra, rule = {"fan": {"life": {"probability": 1}}}, er.When("fan", multiply={"Q1": 1e15})
    with pytest.raises(er.InputError, match="events, the limit"):
        er.availability(
            model("Q1", rule, names="Q1", extra=extra, maintenance=[plan]), 2, engine="compiled"
        )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"crews": {"shop": 1}}, "no repair uses this crew"),
        ({"maintenance": [{"service": "Q1", "every": 2000}]}, "not within the mission"),
        ({"maintenance": [{"repair": "Q1", "time": 1, "spares": {"stock": 0}}]}, "never a spare"),
    ],
)
def test_a_plan_with_no_effect_is_not_silent(fields, words):
    with pytest.warns(er.InputWarning, match=words):
        idle = er.Model(
            mission=1000, components={"Q1": {"life": mean(9000)}}, diagram="Q1", **fields
        )
    assert any(words in note for note in er.availability(idle, 100, engine="simpy").notes)


def test_rare_sampling_and_remaining_life_refuse_it_with_another_way():
    with pytest.raises(er.InputError, match="use 'check'"):
        er.simulate(repaired_pair(), rare=True)
    with pytest.raises(er.InputError, match="'availability'"):
        er.remaining_life(repaired_pair(), now=10)
