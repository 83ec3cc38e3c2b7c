"""What each plot draws, against closed forms or the result's own figures, and that it is tidy."""

import math

import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.patches import Rectangle
from plots.looking import AWKWARD, LONG, WEARS, drawn_text, line, model, tidy
from scipy import stats

import eventrel as er
from eventrel.report.plots import life_fit, survival
from eventrel.runs import paired, tally
from eventrel.spice.circuit import Drifts

RUN = {"seed": 1, "workers": 1}
STEADY = {"life": {"exponential": {"mean": 1000}}}
HOT = STEADY | {"arrhenius": {"ea": 0.8, "at": 100}}
K = 8.617333262e-5


def pair(life=STEADY, names=(AWKWARD, "_bias"), **fields):
    return model({"parallel": names}, names, life, dependence=[{"share": names}], **fields)


def lengths(ax):
    return [bar.get_width() for bar in ax.containers[0]]


@pytest.fixture(scope="module")
def shared():
    return er.simulate(pair(name=LONG), 4000, compare=True, **RUN)


@pytest.mark.parametrize("name", ["tia", "bridge", "phased-array"])
def test_shipped_diagrams_are_tidy(name):
    assert {"in", "out", "A"} <= set(tidy(er.plot(er.load(name))))


@pytest.mark.parametrize("inches", [None, (3, 2)])
def test_names_are_drawn_as_typed_inside_their_blocks_at_any_size(inches):
    ax = er.plot(pair(names=(AWKWARD, "_bias", "WWWWWWWWWWWW", LONG)))
    if inches:
        ax.figure.set_size_inches(inches)
    words = dict(drawn_text(ax.figure))
    blocks = [p.get_window_extent() for p in ax.patches if isinstance(p, Rectangle)]
    for name in (AWKWARD, "_bias", "WWWWWWWWWWWW"):
        assert any(b.contains(*words[name].p0) and b.contains(*words[name].p1) for b in blocks)
    assert not any(text.get_parse_math() for text in ax.texts)


def test_reliability_follows_the_closed_forms_and_its_band_holds_them(shared):
    # Sharing makes the pair's life the sum of two exponentials of mean 500 h.
    ax = er.plot(shared)
    exact = {
        "Dependent": lambda t: stats.gamma.sf(t, 2, scale=500),
        "Independent": lambda t: 1 - (1 - np.exp(-t / 1000)) ** 2,
    }
    for (name, curve), band in zip(exact.items(), ax.collections, strict=True):
        times, drawn = line(ax, name)
        # Kolmogorov's distance exceeds 1.95 / √n once in 1,000 samples.
        assert np.abs(drawn - curve(times)).max() < 1.95 / math.sqrt(4000)
        corners = band.get_paths()[0].vertices
        edges = corners[corners[:, 0] == times[50], 1]
        binomial = stats.binomtest(round(drawn[50] * 4000), 4000).proportion_ci()
        assert (edges.min(), edges.max()) == pytest.approx(tuple(binomial))
    assert {"Time (h)", "Mission, 500 h", "95% band, 4,000 histories"} <= set(tidy(ax))


@pytest.mark.parametrize("kind", ["hazard", "life_hazard"])
def test_the_hazard_of_an_exponential_life_is_its_rate(kind):
    ax = er.plot(er.simulate(model("A", "A", STEADY), 5000, **RUN), kind)
    edges, rates = line(ax, "Independent parts")
    failures = 5000 * -np.diff(np.exp(-edges / 1000))
    # A mean life of 1,000 h is a million FIT.
    assert np.all(np.abs(rates[:-1] / 1e6 - 1) < 4 / np.sqrt(failures))
    assert edges[-1] == 500 if kind == "hazard" else edges[-1] > 4000
    assert "Hazard (FIT)" in tidy(ax)


def test_the_hazard_goes_past_a_mission_in_which_too_few_fail():
    result = er.simulate(model("A", "A", STEADY, mission=1), 5000, **RUN)
    edges, _ = line(er.plot(result, "hazard"), "Independent parts")
    assert edges[-1] == pytest.approx(np.sort(result.lifetimes)[99])


def test_an_axis_of_years_is_ticked_in_years_and_drawn_in_hours():
    life = {"life": {"exponential": {"mean": "10 y"}}}
    ax = er.plot(er.simulate(model("A", "A", life, mission="15 y"), 2000, **RUN))
    assert {"Time (y)", "Mission, 15 y", "20"} <= set(tidy(ax))
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ticks["20"] == 20 * 8760 and line(ax, "Mission")[0][0] == 15 * 8760


def test_a_tiny_unreliability_is_on_the_axes():
    result = er.simulate(pair(mission=1e-6), 500, rare=True, **RUN)
    ax = er.plot(result, "unreliability")
    (time,), (chance,) = line(ax, "At its end")
    assert (time, chance) == (1e-6, result.unreliability.value)
    assert 0 < ax.get_ylim()[0] < chance < 1e-17
    tidy(ax)


def test_a_run_that_kept_no_lifetimes_is_drawn_from_its_first_histories(monkeypatch):
    for module in (tally, paired):
        monkeypatch.setattr(module, "MOST_KEPT", 100, raising=False)
    monkeypatch.setattr(survival, "MOST_REPLAYED", 150)
    result = er.simulate(pair(), 400, **RUN)
    ax = er.plot(result)
    times, drawn = line(ax, "Dependent")
    assert drawn == pytest.approx((result.lifetimes[:150, None] > times).mean(axis=0))
    assert "95% band, first 150 histories" in tidy(ax)


@pytest.mark.parametrize("chance", [0, 1])
def test_a_system_that_never_fails_or_never_works(chance):
    system = model("A", "A", {"life": {"probability": chance}})
    result = er.simulate(system, 50, **RUN)
    assert set(line(er.plot(result), "Independent parts")[1]) == {1 - chance}
    assert any("no hazard" in text for text in tidy(er.plot(result, "hazard")))
    tidy(er.plot(result, "unreliability"))
    words = tidy(er.plot(er.sweep(system, [1, 2], 20, path="mission", **RUN)))
    assert ("Zero, or none seen" if chance else "Infinite") in words
    tidy(er.plot(er.trace(system, seed=1)))


def test_remaining_life_counts_from_now():
    life = er.remaining_life(pair(), 2000, now=300, failed={"_bias": 100}, **RUN)
    ax = er.plot(life)
    times, drawn = line(ax, "Given")
    # The survivor runs at twice its rate; the bound is Kolmogorov's, as above.
    assert np.abs(drawn - np.exp(-times / 500)).max() < 1.95 / math.sqrt(2000)
    assert "Horizon, 200 h" in tidy(ax)


def test_a_timeline_shades_the_survivor_and_points_to_it():
    trace = er.trace(pair(), seed=1, scenario=er.Scenario(fail={AWKWARD: 10}))
    ax = er.plot(trace)
    shading = next(c for c in ax.collections if isinstance(c, PolyCollection))
    spells = [tuple(path.get_extents().extents) for path in shading.get_paths()]
    assert spells == [(0, 0, 10, 1), (0, 1, 10, 2), (10, 1, trace.lifetime, 2)]
    assert list(shading.get_array()) == [1, 1, 2]
    heads = [each.get_xydata().tolist() for each in ax.lines if each.get_marker() == "v"]
    assert heads == [[[10, 1.5]]]
    assert {AWKWARD, "_bias", "×2", "Weight W"} <= set(tidy(ax))


def test_a_timeline_of_hundreds_marks_every_failure():
    lives = {"E1..E200": WEARS, "PS": {"life": {"probability": 0}}}
    diagram = {"series": ["PS", {"at_least": 170, "of": ["E1..E200"]}]}
    trace = er.trace(model(diagram, lives, dependence=[{"share": "stages"}]), seed=1)
    ax = er.plot(trace)
    crosses = next(c for c in ax.collections if hasattr(c, "get_sizes") and c.get_zorder() == 5)
    failures = [event.time for event in trace.events if event.event == "failed"]
    assert sorted(crosses.get_offsets()[:, 0]) == failures
    assert {trace.cause, "PS", "169 more of E1..E200"} <= set(tidy(ax))


def test_a_timeline_has_a_lane_for_a_module_and_names_what_failed_in_it():
    trace = er.trace(er.load("tr-array"), seed=1, scenario=er.Scenario(fail={"M28/DRV": "3 y"}))
    ax = er.plot(trace)
    words, lanes = tidy(ax), [label.get_text() for label in ax.get_yticklabels()]
    assert {"M28", "DRV", "pump"} <= set(words) and len(lanes) <= 33
    lost = {e.component for e in trace.events if e.event == "failed"}
    assert lost & trace.system.instances.keys() <= set(lanes)
    inside = er.plot(trace, inside="M28")
    assert [label.get_text() for label in inside.get_yticklabels()][3:6] == ["LNA", "DRV", "PA1"]
    tidy(inside)
    with pytest.raises(er.InputError, match="no instance is named 'M99'"):
        er.plot(trace, inside="M99")


def test_state_shares_add_up():
    result = er.traces(er.load("tia"), 100, **RUN)
    ax = er.plot(result, "states")
    operating, _, failed = (patch.get_data().values for patch in ax.patches)
    assert list(operating) == [100 * share.operating.value for share in result.occupancy.values()]
    assert failed == pytest.approx(100)
    tidy(ax)


def test_a_temperature_sweep_is_straight_and_shows_test_points():
    sweep = er.sweep(pair(HOT, temperature=100), "25:325:100", 200, **RUN)
    test = {"hours": [3, 40], "failed": [True, False], "celsius": [350, 200]}
    ax = er.plot(sweep, test=test)
    tidy(ax)
    celsius, hours = line(ax, "Dependent")
    assert list(hours) == [point.dependent.mttf.value for point in sweep.points]
    x, y = ax.transData.transform(np.c_[celsius, hours]).T
    slopes = np.diff(y) / np.diff(x)
    assert slopes == pytest.approx(slopes[0])
    assert np.ravel(line(ax, "Failed on test")).tolist() == [350, 3]
    assert np.ravel(line(ax, "Working")).tolist() == [200, 40] and ax.get_xlim()[1] > 350
    tidy(er.plot(sweep, "unreliability"))


def test_a_sweep_of_words_names_them():
    sweep = er.sweep(pair(WEARS), ["hazard", "clock"], 100, path="aging", **RUN)
    assert {"hazard", "clock", "aging"} <= set(tidy(er.plot(sweep)))
    with pytest.raises(er.InputError, match="need temperatures"):
        er.plot(sweep, test=[1, 2])


def test_a_temperature_limit_is_where_the_curve_meets_the_allowance():
    result = er.max_temperature(model("A", "A", HOT, temperature=100), 0.5, 400, **RUN)
    ax = er.plot(result)
    limit = line(ax, "Limit")[0][0]
    assert limit == result.temperature.value
    assert np.interp(limit, *line(ax, "Temperatures tried")) == pytest.approx(0.5, abs=0.02)
    tidy(ax)


def test_what_if_bars_are_the_changes():
    scenarios = {LONG: er.Scenario(fail={"_bias": 0}), AWKWARD: er.Scenario(independent=True)}
    result = er.whatif(pair(), scenarios, 300, **RUN)
    for kind in ("mttf", "reliability"):
        ax = er.plot(result, kind)
        assert lengths(ax) == [getattr(s, f"{kind}_change").value for s in result.scenarios]
        assert AWKWARD in tidy(ax)


def test_propagation_runs_from_row_to_column():
    lives = {"fan": {"life": {"exponential": {"mean": 1e9}}}, AWKWARD: STEADY}
    rule = {"when": "fan", "fails": [AWKWARD]}
    result = er.propagation(model(AWKWARD, lives, dependence=[rule]), 400, **RUN)
    ax = er.plot(result)
    cells = ax.images[0].get_array()
    # The fan takes the other with it at once. The other ends the system, so its row is grey.
    assert cells[0, 1] == 100 and cells.mask[1, 0] and "Grey" in ax.get_xlabel()
    assert tidy(ax).count(AWKWARD) == 2
    assert lengths(er.plot(result, "ranking")) == [i.life_lost.value for i in result.impacts]
    assert "0: when fan" in tidy(er.plot(result, "rules"))


def test_a_check_ranks_by_birnbaum_and_marks_single_points():
    system = model(
        {"series": [{"parallel": ["A", "B"]}, "C"]}, "ABC", {"life": {"probability": 0.1}}
    )
    result = er.check(system)
    ax = er.plot(result)
    assert lengths(ax) == pytest.approx([1 - 0.1**2, 0.9 * 0.1, 0.9 * 0.1])
    tidy(ax)
    ax = er.plot(result, "diagram")
    assert [p.get_linewidth() > 2 for p in ax.patches[:3]] == [False, False, True]
    assert "Single point of failure" in tidy(ax)


def test_equal_components_of_a_large_model_share_a_bar():
    system = model({"at_least": 90, "of": ["Q1..Q100"]}, ["Q1..Q100"])
    assert "Each of Q1..Q100" in tidy(er.plot(er.check(system, cut_sets=False)))


def test_plotting_positions_agree_with_scipys_kaplan_meier():
    lower, upper = np.array([1.0, 2, 2, 3, 5, 8]), np.array([1, 2, np.inf, 3, np.inf, 8])
    count = np.array([1, 2, 3, 1, 1, 1])
    hours, shares = life_fit.plotting_positions(lower, upper, count)
    data = stats.CensoredData.right_censored(lower.repeat(count), np.isinf(upper).repeat(count))
    cdf = stats.ecdf(data).cdf
    assert shares == pytest.approx((cdf.evaluate(hours) + cdf.evaluate(hours - 0.1)) / 2)


def test_plotting_positions_of_inspections_are_the_actuarial_ones():
    # Of 10 units, 2 have failed at 100 h and 4 are withdrawn; 1 of the other 4 has at 200 h.
    lower, upper = np.array([0.0, 100, 100, 200]), np.array([100, np.inf, 200, np.inf])
    hours, shares = life_fit.plotting_positions(lower, upper, np.array([2, 4, 1, 3]))
    assert list(hours) == [100, 200] and shares == pytest.approx([0.2, 1 - 0.8 * 0.75])


@pytest.mark.parametrize("levels", [3, 60])
def test_lives_at_a_laws_own_quantiles_lie_on_its_line(levels):
    celsius = np.resize(np.linspace(200, 300, levels), 60)
    ranks = np.arange(60) // 3 * 3 + 1.5 if levels == 3 else np.arange(60) * 7 % 60 + 0.5
    hours = np.exp(1 / K / (celsius + 273.15) - 15 + 0.5 * stats.norm.ppf(ranks / 60))
    fit = er.fit_life({"hours": hours, "celsius": celsius}, use=125, ea=1)
    ax = er.plot(fit)
    fitted, dots = (each.get_xydata() for each in ax.lines[:2])
    # The estimate of sigma from 20 quantiles is 3% low, which is 0.07 at two sigmas.
    on_line = np.interp(np.log(dots[:, 0]), np.log(fitted[:, 0]), fitted[:, 1])
    assert dots[:, 1] == pytest.approx(on_line, abs=0.08)
    tidy(ax)
    tidy(er.plot(fit, "arrhenius"))


def test_degradation_paths_reach_the_threshold_at_the_fitted_life():
    hours, rates = np.tile([100, 400, 900], 3), np.repeat([0.0009, 0.001, 0.0011], 3)
    data = {"unit": np.repeat(["a", "b", "c"], 3), "hours": hours, "loss": rates * hours**0.5}
    fit = er.fit_degradation(data, threshold="10%")
    ax = er.plot(fit)
    ends = np.array([path[-1] for path in ax.collections[0].get_segments()])
    assert ends == pytest.approx(np.c_[(0.1 / rates[::3]) ** 2, [10] * 3])
    assert line(ax, "Median")[0][-1] == fit.use.life.value
    tidy(ax)


def test_mechanism_shares_are_ranked():
    result = er.assess(er.load_device("mos-nor"), 100, seed=1)
    ax = er.plot(result)
    assert lengths(ax) == sorted((100 * m.share for m in result.mechanisms.values()), reverse=True)
    tidy(ax)


@pytest.mark.parametrize("count", [3, 60])
def test_correlations_are_drawn_with_their_signs(count):
    drifts = np.random.default_rng(1).normal(size=(100, count))
    drifts[:, 1] = 0.01 * drifts[:, 1] - drifts[:, 0]
    names = (AWKWARD, *(f"M{i}" for i in range(1, count)))
    ax = er.plot(er.correlate(Drifts("drifts.csv", names, drifts, np.zeros(100, int))))
    assert ax.images[0].get_array()[0, 1] == pytest.approx(-1, abs=1e-3)
    assert AWKWARD in tidy(ax)
