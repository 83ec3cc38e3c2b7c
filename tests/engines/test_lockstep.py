"""What is the lockstep kernel's own: depths that grow, ties, and twins under one clock."""

import numpy as np
import pytest
from building import LOGNORMAL, model

import eventrel as er
from eventrel.engines.choice import make_engine
from eventrel.engines.compiled.engine import CLOSED_FORM, EVENTS, LOCKSTEP, CompiledEngine
from eventrel.runs.dispatch import Job, plan_sampling
from eventrel.system.system import resolve

STAGES = {"series": [{"at_least": 3, "of": "Q1..Q40"}, {"parallel": "Q41..Q44"}]}
WHOLE = er.Share("Q1..Q44")
CASES = {
    "deep enough for a tournament": ([WHOLE], {}),
    "twins that weigh on one another": ([er.Correlation({"Q1..Q40": {"Q1..Q44": 0.05}})], {}),
    "two rules on the halves of a group": (
        [er.When("Q41", multiply={half: 3}) for half in ("Q1..Q20", "Q21..Q40")],
        {},
    ),
    "equal draws": ([WHOLE, er.Copula("Q38..Q43", rho=1)], {}),
    "a copula in a tournament": ([er.Copula("Q1..Q44", rho=0.5)], {}),
    "forced together": ([WHOLE], {"fail": {"Q41..Q44": 600, "Q2": 600}}),
    "forced at the start": ([WHOLE], {"fail": {"Q41": 0}, "protect": "Q1..Q2"}),
    "all protected": ([WHOLE], {"protect": "Q1..Q44"}),
}


@pytest.mark.parametrize("aging", ["hazard", "clock"])
@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_event_kernels_histories(case, aging):
    rules, scenario = CASES[case]
    built = model(STAGES, *rules, life=LOGNORMAL, names="Q1..Q44", aging=aging)
    system = resolve(built, er.Scenario(**scenario))
    engine = CompiledEngine(system, 3, (CLOSED_FORM, EVENTS))
    stepped, followed = engine.run(77, 700), engine.run(77, 700, detail=True)
    assert engine.kernel == LOCKSTEP
    np.testing.assert_allclose(stepped.lifetimes, followed.lifetimes, rtol=1e-11)
    np.testing.assert_array_equal(stepped.causes, followed.causes)
    in_simpy = make_engine(system, 3, "simpy").run(77, 3)
    np.testing.assert_allclose(stepped.lifetimes[:3], in_simpy.lifetimes, rtol=1e-9)


def test_neither_the_block_nor_the_depth_changes_a_bit():
    system = resolve(model(STAGES, WHOLE, life=LOGNORMAL, names="Q1..Q44"))
    whole = CompiledEngine(system, 3).run(0, 3000).lifetimes
    np.testing.assert_array_equal(
        CompiledEngine(system, 3).run(2990, 3).lifetimes, whole[2990:2993]
    )


def test_the_kernel_that_each_kind_of_model_gets():
    tia = er.load("tia")
    pairs = {"series": [{"parallel": [f"Q{i}", f"Q{i + 1}"]} for i in range(1, 300, 2)]}
    spares = [er.Standby([f"Q{i}", f"Q{i + 1}"]) for i in range(1, 300, 2)]
    for system, kernel in [
        (resolve(tia), LOCKSTEP),
        (resolve(er.load("phased-array")), LOCKSTEP),
        (resolve(tia, er.Scenario(independent=True, fail={"Q3": 200})), CLOSED_FORM),
        (resolve(tia.replace(temperature={"profile": [[0, 200], [900, 230]]})), EVENTS),
        (resolve(model(pairs, *spares, names="Q1..Q300")), EVENTS),
    ]:
        assert CompiledEngine(system, 1).kernel == kernel


def test_a_chunk_is_never_less_than_a_block():
    unlike = {f"Q{i}": {"life": er.Weibull(scale=1000 + i, shape=2)} for i in range(2, 500)}
    built = model({"parallel": "Q1..Q499"}, er.Share("Q1..Q499"), names="Q1", extra=unlike)
    systems = [resolve(built)]
    job = Job(systems, plan_sampling(systems, 1000, engine="compiled"), print, detail=False)
    assert job.chunk == 128
