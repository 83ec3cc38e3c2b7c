"""Programs and files written for a release keep working in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from compatibility.surface import surface

import eventrel as er
from eventrel.files.models.document import read_document
from eventrel.spec import plain

HERE = Path(__file__).parent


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
