"""The report as a reader meets it, in real Chromium."""

import json

import pytest
from outside import needs
from report.arrays import tiled_array
from report.browser import chromium, visit
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

import eventrel

pytestmark = [needs("chromium"), needs("chromedriver")]

BOLD, CLOSE = "<b>Q1</b> & $x$", "</script>"
NAMES = [BOLD, CLOSE, "Q3", "Q4"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    model = eventrel.Model(
        name="<i>Amp</i> {{ 7 * 7 }} <!--",
        mission=300,
        components={name: {"life": {"exponential": {"mean": 1000}}} for name in NAMES},
        diagram={"parallel": [{"series": NAMES[:2]}, {"series": NAMES[2:]}]},
        dependence=[{"share": NAMES}],
        scenarios={"<b>early</b>": {"fail": {CLOSE: 10}}},
    )
    path = tmp_path_factory.mktemp("page") / "report.html"
    return eventrel.write_report(model, path, 500, seed=1), model, path


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, written):
    for log in ("browser", "performance"):
        browser.get_log(log)
    visit(browser, written[2])
    yield browser
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_element("css selector", selector)


def shown(page, selector):
    return [e for e in page.find_elements("css selector", selector) if e.is_displayed()]


def statuses(page):
    """The words on each block, which is what a reader who sees no colour has."""
    return page.execute_script(
        """return Object.fromEntries([...document.querySelectorAll('#scene [data-key^=b]')].map(
            b => ['.name', '.status'].map(part => b.querySelector(part).textContent)))"""
    )


def press(page, *keys):
    ActionChains(page).send_keys(*keys).perform()


def test_the_page_asks_for_nothing_but_itself(page, written):
    events = [json.loads(entry["message"])["message"] for entry in page.get_log("performance")]
    asked = {e["params"]["request"]["url"] for e in events if e["method"].endswith("WillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {written[2].as_uri()}


def test_names_stay_text(page, written):
    assert find(page, "h1").text == page.title == written[1].name
    assert statuses(page) == dict.fromkeys(NAMES, "ok")
    find(page, "#reproduce summary").click()
    assert find(page, "pre").text == written[0].command
    assert len(page.find_elements("tag name", "script")) == 2
    assert not page.find_elements("xpath", "//b[.='Q1' or .='early'] | //i[.='Amp']")
    assert BOLD in find(page, "#findings").text and CLOSE in find(page, "#propagation .matrix").text


@pytest.mark.parametrize("index", range(3))
def test_each_history_shows_what_its_trace_says(page, written, index):
    report, model, _ = written
    events = eventrel.trace(model, report.histories[index].replication, seed=1).events
    first, second = (event.component for event in events if event.event == "failed")
    partner = NAMES[NAMES.index(first) ^ 1]
    shown(page, "fieldset label")[index].click()
    find(page, "#next").click()
    # Eq. 29 with two of the four operating.
    expected = dict.fromkeys(NAMES, "×2") | {first: "failed", partner: "idle"}
    assert statuses(page) == expected
    assert find(page, "#sentence").text.startswith(f"{first} fails. {partner} goes idle")
    box = find(page, "#scene .failed .box").rect
    wires = page.find_elements("css selector", "#scene .wires polyline")
    level = box["y"] + box["height"] / 2
    on_its_path = [w.rect["y"] - 3 < level < w.rect["y"] + w.rect["height"] + 3 for w in wires]
    assert [wire.get_attribute("class") == "dead" for wire in wires] == on_its_path
    assert any(on_its_path)
    find(page, "#next").click()
    assert statuses(page) == expected | {second: "failed"}
    assert find(page, "#sentence").text.endswith("The system fails.")
    find(page, "#back").click()
    assert statuses(page) == expected


def test_the_keyboard_alone_works_the_replay(page):
    shown(page, "nav a")[-1].send_keys(Keys.TAB)
    press(page, Keys.ARROW_RIGHT)
    assert find(page, ":checked + span").text.startswith("Longest")
    press(page, Keys.TAB * 3, Keys.ENTER)
    assert find(page, "#step").text == "step 1 of 2"
    press(page, Keys.TAB, Keys.ARROW_RIGHT)
    assert page.switch_to.active_element == find(page, "#scrub")
    assert find(page, "#step").text == "step 2 of 2"
    press(page, Keys.HOME)
    assert find(page, "#when").text == "Start"
    press(page, Keys.SPACE)
    assert find(page, "#play").text == "Pause"
    WebDriverWait(page, 30, 0.1).until(lambda _: find(page, "#play").text == "Play")
    assert find(page, "#step").text == "step 2 of 2"


def test_scrubbing_shows_the_state_at_that_time(page, written):
    _, first, last = written[0].histories[1].frames
    scrub = find(page, "#scrub")
    for share, when in (((first.time / last.time + 1) / 2, first.when), (1.02, last.when)):
        offset = (share - 0.5) * (scrub.size["width"] - 16)
        ActionChains(page).click_and_hold(scrub).move_by_offset(offset, 0).release().perform()
        assert find(page, "#when").text == when


def test_a_phone_does_not_scroll_sideways(page, written):
    visit(page, written[2], 360)
    assert page.execute_script("return document.documentElement.scrollWidth") == 360
    controls = shown(page, "button, #scrub, fieldset label")
    assert len(controls) == 7 and all(c.rect["x"] + c.rect["width"] <= 360 for c in controls)


@pytest.mark.parametrize("how", [{"media": "print"}, {"scripts": False}], ids=str)
def test_paper_and_a_browser_without_scripts_get_stills_and_a_timeline(page, written, how):
    assert not shown(page, ".steps")
    visit(page, written[2], **how)
    assert not shown(page, "button")
    assert len(shown(page, ".stills svg")) == 2
    told = [cell.text for cell in shown(page, ".steps td:last-child")]
    assert told == [frame.sentence for h in written[0].histories for frame in h.frames]


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    model = tiled_array()
    path = tmp_path_factory.mktemp("array") / "report.html"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eventrel.report.plots.svg", lambda *_: "")
        return eventrel.write_report(model, path, 300, seed=1), model, path


def test_a_module_opens_on_a_click_and_follows_the_replay(page, array):
    report, model, path = array
    events = eventrel.trace(model, report.histories[1].replication, seed=1).events
    module, part = next(e.component for e in events if e.event == "failed").split("/")
    other = "M1" if module != "M1" else "M2"

    def inside():
        blocks = shown(page, "#inside [data-key^=b]")
        return {find(b, ".name").text: find(b, ".status").text for b in blocks}

    visit(page, path, 1280)
    find(page, "#next").click()
    assert find(page, "#opened").text == f"Inside {module} (module tr)"
    assert inside() == {"LNA": "idle", "PA": "idle", part: "failed"}
    find(page, f"#scene [data-opens={other}]").click()
    assert find(page, "#opened").text.startswith(f"Inside {other} ")
    assert set(inside().values()) <= {"ok", "hot"}
    assert find(page, "#scene .open").get_attribute("data-opens") == other
    lanes = shown(page, "#timelines .who")
    next(lane for lane in lanes if lane.text == module).click()
    assert [e.text for e in shown(page, "#timelines .who") if e not in lanes] == ["LNA", "PA"]


@pytest.mark.parametrize("width", [360, 1280])
def test_an_array_fits_the_page_and_its_lettering_can_be_read(page, array, width):
    visit(page, array[2], width)
    assert page.execute_script("return document.documentElement.scrollWidth") == width
    least = page.execute_script(
        """return Math.min(...[...document.querySelectorAll('#player svg text')]
            .filter(t => t.textContent && t.getBoundingClientRect().width)
            .map(t => parseFloat(getComputedStyle(t).fontSize) * t.getScreenCTM().a))"""
    )
    assert least >= 6.5
