"""A misspelt key is one fault, about that key, wherever it stands and however far off it is."""

import copy
import json
import shutil
from functools import partial, reduce
from operator import getitem
from pathlib import Path

import pytest
from compatibility.keys import format_keys, keys_in

import eventrel as er
from eventrel.files.models.document import read_document
from eventrel.files.models.shipped import shipped

FIXTURES = Path(__file__).parents[1] / "compatibility"
EXTENDED = "model-v1-extended.yaml"


def every_key(data, place=()):
    steps = data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()
    for step in steps:
        yield from [(*place, step)] * isinstance(step, str)
        yield from every_key(data[step], (*place, step))


def check(data, place, file, load):
    """Writes `data` to `file` with the key at `place` misspelt, and has `load` read it."""
    *above, key = place
    for typo in (key + key[-1], "xyzzy"):
        holder = reduce(getitem, above, wrong := copy.deepcopy(data))
        holder[typo] = holder.pop(key)
        file.write_text(json.dumps(wrong))
        with pytest.raises(er.InputError) as caught:
            load()
        (fault,) = caught.value.faults
        if key == "model":  # It says which keys a mechanism has.
            assert "'model' is missing" in fault.message
            continue
        assert f"{typo}: unknown key {typo!r}" in str(fault)
        assert typo == "xyzzy" or f"did you mean {key!r}?" in fault.message


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "copy")


def test_every_key_of_a_model(folder):
    # The last use of a key is tried, and that of the smaller file is the quicker.
    files = sorted(folder.glob("model-*.yaml"), key=lambda file: -file.stat().st_size)
    uses = {(kind, place[-1]): (file, place) for file in files for kind, place in keys_in(file)}
    assert uses.keys() == format_keys()
    data = {file: read_document(file).data for file in files}
    for file, place in uses.values():
        check(data[file], place, file, partial(er.load, file))


@pytest.mark.parametrize("name", ["module-v1.yaml", "part-v1.yaml"])
def test_in_a_file_that_a_model_names(folder, name):
    data = read_document(folder / name).data
    for key in data:
        check(data, [key], folder / name, partial(er.load, folder / EXTENDED))


def test_every_key_of_a_device(tmp_path):
    device, file = read_document(shipped("devices")["mos-nor"]).data, tmp_path / "device.json"
    # One mechanism at a time keeps this quick.
    places = (place for place in every_key(device) if len(place) != 2 or place[0] != "mechanisms")
    for place in {place[-1]: place for place in places}.values():
        name = place[1] if place[2:] and place[0] == "mechanisms" else "corrosion"
        data = device | {"mechanisms": {name: device["mechanisms"][name]}}
        check(data, place, file, partial(er.load_device, file))


@pytest.mark.parametrize(
    ("change", "key"),
    [
        # Each is a key elsewhere in the format, or is close to one that means something else.
        ({"dependence": [{"when": "A", "weight": {"B": 2}}]}, "weight"),
        ({"dependence": [{"adjacent": ["A", "B"], "heat": 4, "columns": 2}]}, "adjacent"),
        ({"diagram": {"need": 1, "of": ["A", "B"]}}, "need"),
        ({"parts": {"fet": {"life": {"probability": 0.1}, "mode": "short"}}}, "mode"),
        ({"maintenance": [{"replace": ["A"], "every": 5}]}, "replace"),
        ({"scenarios": {"s": {"fails": ["A"]}}}, "fails"),
        ({"scenarios": {"s": {"set": {"components.A.modul": 5}}}}, "modul"),
    ],
)
def test_a_wrong_word_is_not_read_as_the_key_that_it_resembles(change, key):
    life = {"life": {"exponential": {"mean": 100}}}
    model = {
        "mission": 9,
        "components": {"A": life, "B": life},
        "diagram": {"parallel": ["A", "B"]},
    }
    with pytest.raises(er.InputError) as caught:
        er.Model(**model | change)
    (fault,) = caught.value.faults
    assert f"unknown key {key!r}" in fault.message
