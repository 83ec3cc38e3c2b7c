"""Files, SVG for a page, the caller's own axes, and mistakes."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.figure import Figure
from plots.looking import AWKWARD, model, tidy

import eventrel as er
from eventrel.report.plots import save_plot, svg

NAMES = [AWKWARD, 'id="a" url(#b)']
PAIR = model({"parallel": NAMES}, NAMES, dependence=[{"share": NAMES}])


def texts(document):
    return [e.text for e in ElementTree.fromstring(document).iter() if e.tag.endswith("}text")]


@pytest.mark.parametrize(
    ("ending", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")]
)
def test_each_format_is_written_whole_and_the_same_every_time(tmp_path, ending, start):
    paths = [tmp_path / f"{name}.{ending}" for name in "ab"]
    for path in paths:
        save_plot(PAIR, path)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert paths[0].read_bytes().startswith(start) and sorted(tmp_path.iterdir()) == paths


def test_the_command_puts_every_kind_on_one_figure(cli, tmp_path):
    path = tmp_path / "run.svg"
    assert cli("run", "bridge", "-n", 200, "--seed", 1, "--plot", path).status == 0
    titles = {
        f"Bridge: {kind}" for kind in ("reliability", "unreliability", "hazard over the whole life")
    }
    assert titles <= set(texts(path.read_bytes()))


def test_a_kind_with_nothing_to_show_is_left_out_of_the_panels_but_refused_by_name(tmp_path):
    fit = er.fit_life([100, 230, 310, 480])
    save_plot(fit, tmp_path / "fit.svg")
    assert "Lognormal fit: 4 of 4 units failed" in texts((tmp_path / "fit.svg").read_bytes())
    with pytest.raises(er.InputError, match="no activation energy"):
        er.plot(fit, "arrhenius")


def test_svg_keeps_names_as_text_and_shares_nothing_with_its_page():
    trace = er.trace(PAIR, seed=1)
    first, other = svg(trace), svg(er.trace(PAIR, seed=2))
    with matplotlib.rc_context({"font.size": 20, "text.usetex": True}):
        assert svg(trace) == first
    assert set(NAMES) <= set(texts(first)) and "<b>" not in first and "<style" not in first

    def ids(document):
        return {e.get("id") for e in ElementTree.fromstring(document).iter()} - {None}

    assert ids(first) and not ids(first) & ids(other)
    tags = "".join(re.findall(r"<[^>]+>", first))
    assert set(re.findall(r'(?:href="#|url\(#)([^")]+)', tags)) <= ids(first)
    assert not re.search(r'href="(?!#|data:)', tags)


def test_the_callers_axes_are_used_and_their_figure_and_settings_left_alone():
    figure, settings = Figure((12, 5), layout="constrained"), dict(matplotlib.rcParams.copy())
    left, right = figure.subplots(1, 2)
    assert er.plot(PAIR, ax=left) is left and er.plot(er.trace(PAIR, seed=1), ax=right) is right
    assert tidy(left).count(AWKWARD) == 2
    assert not any(label.get_parse_math() for label in [*right.get_yticklabels(), right.title])
    assert tuple(figure.get_size_inches()) == (12, 5)
    assert all(matplotlib.rcParams[key] == settings[key] for key in settings if key != "backend")


def test_pyplot_is_used_only_once_the_user_has_it():
    code = """if True:
        import sys, eventrel
        eventrel.plot(eventrel.load("bridge"))
        assert "matplotlib.pyplot" not in sys.modules
        import matplotlib.pyplot as plt
        assert eventrel.plot(eventrel.load("bridge")).figure is plt.gcf()
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_mistakes_name_their_mend(tmp_path):
    with pytest.raises(er.InputError, match="did you mean 'diagram'"):
        er.plot(PAIR, "digram")
    with pytest.raises(er.InputError, match="no option 'colour'"):
        er.plot(PAIR, colour="red")
    with pytest.raises(TypeError, match="a str cannot be plotted"):
        er.plot("tia")
    with pytest.raises(er.InputError, match="change the extension"):
        save_plot(PAIR, tmp_path / "a.jpg")
    with pytest.raises(er.InputError, match="folder does not exist"):
        save_plot(PAIR, tmp_path / "missing" / "a.png")
