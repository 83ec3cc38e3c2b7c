"""Make the README's pictures: python docs/pictures.py. It needs the test extra and Chromium."""

import io
import runpy
import tempfile
from pathlib import Path

from PIL import Image

import eventrel
from eventrel.report.plots import save_plot

DOCS = Path(__file__).resolve().parent
_TALL = {"width": 1100, "height": 1300, "deviceScaleFactor": 1.25, "mobile": False}


def replay(scratch: Path) -> Image.Image:
    """The report's replay, part of the way through the median history."""
    tools = runpy.run_path(str(DOCS.parent / "tests/report/browser.py"))
    eventrel.write_report(eventrel.load("tr-array"), scratch / "report.html", seed=1)
    with tools["chromium"]() as browser:
        tools["visit"](browser, scratch / "report.html")
        browser.find_elements("css selector", "#log li")[7].click()
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", _TALL)
        section = browser.find_element("css selector", "#player")
        browser.execute_script(
            """document.querySelector('.log').remove();
            arguments[0].style.cssText = 'padding: 16px; margin: 0 -16px';
            arguments[0].scrollIntoView();""",
            section,
        )
        return Image.open(io.BytesIO(section.screenshot_as_png))


def sweep(scratch: Path) -> Image.Image:
    model = eventrel.load("tia")
    save_plot(eventrel.sweep(model, "225:325:25", seed=1), scratch / "sweep.png", "mttf")
    return Image.open(io.BytesIO((scratch / "sweep.png").read_bytes()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for make in (replay, sweep):
            picture = make(Path(folder)).convert("RGB")
            # A palette keeps each file small.
            picture.quantize(256).save(DOCS / f"{make.__name__}.png", optimize=True)
