"""Programs and files written for a release keep working in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from compatibility.keys import format_keys, keys_in
from compatibility.surface import surface

import eventrel as er
from eventrel.files.models.document import read_document
from eventrel.spec import plain

HERE = Path(__file__).parent
EXTENDED = HERE / "model-v1-extended.yaml"
# Its first lifetimes with seed 1, as both engines gave them when the file was added.
LIFETIMES = [2305.600515723, 4041.590375067, 1660.937155868, 1460.715833862, 3351.517951672]
LIFETIMES += [5099.590668618, 4336.0, 2530.0, 1559.865884024, 2342.740243165]


def test_the_public_surface_is_the_promised_one():
    promised, present = set((HERE / "promised.txt").read_text().splitlines()), set(surface())
    assert not promised - present, "a promise is broken"
    assert not present - promised, "these would become promises; see surface.py"


def test_a_version_1_model_opens_whole():
    path = HERE / "model-v1.yaml"
    model = er.load(path)
    assert plain(model).keys() == read_document(path).data.keys()
    assert len(model.dependence) == 8 and len(model.scenarios) == 3


def test_a_version_1_run_opens_whole_and_goes_on(tmp_path):
    model, options = er.load(HERE / "model-v1.yaml"), {"compare": True}
    checkpoint = er.Checkpoint(shutil.copy(HERE / "run-v1.zip", tmp_path))
    saved = er.simulate(model, checkpoint=checkpoint, **options)
    assert (saved.replications, saved.seed) == (300, 1)
    # The saved lifetimes also pin what the model and the seed mean.
    again = er.simulate(model, 500, seed=1, **options)
    np.testing.assert_allclose(saved.lifetimes, again.lifetimes[:300], rtol=1e-9)
    longer = er.simulate(model, 500, checkpoint=checkpoint, **options)
    assert longer.independent.mttf.value == pytest.approx(again.independent.mttf.value, rel=1e-9)


def test_every_key_of_the_format_is_in_a_fixture():
    used = {
        (kind, place[-1]) for path in HERE.glob("model-*.yaml") for kind, place in keys_in(path)
    }
    assert not format_keys() - used, "add a model file here that uses these; never edit one"


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_the_keys_that_came_after_release_0_1_keep_their_meaning(engine):
    found = er.simulate(er.load(EXTENDED), len(LIFETIMES), seed=1, engine=engine)
    np.testing.assert_allclose(found.lifetimes, LIFETIMES, rtol=1e-9)


def test_a_run_with_phases_and_causes_opens_whole_and_goes_on(tmp_path):
    checkpoint = er.Checkpoint(shutil.copy(HERE / "run-v1-extended.zip", tmp_path))
    model, options = er.load(EXTENDED), {"compare": True, "engine": "compiled"}
    longer = er.simulate(model, 120, checkpoint=checkpoint, **options)
    again = er.simulate(model, 120, seed=1, **options)
    np.testing.assert_allclose(longer.lifetimes, again.lifetimes, rtol=1e-9)
    assert (longer.mission_causes, longer.phases) == (again.mission_causes, again.phases)


def test_a_saved_availability_opens_whole_and_goes_on(tmp_path):
    checkpoint = er.Checkpoint(shutil.copy(HERE / "availability-v1.zip", tmp_path))
    model, options = er.load(EXTENDED), {"compare": True, "engine": "compiled"}
    longer = er.availability(model, 120, checkpoint=checkpoint, **options)
    again = er.availability(model, 120, seed=1, **options)
    for resumed, fresh in ((longer, again), (longer.independent, again.independent)):
        assert vars(resumed.downtime) == pytest.approx(vars(fresh.downtime), rel=1e-9)
        assert (resumed.curve, resumed.spares) == (fresh.curve, fresh.spares)
