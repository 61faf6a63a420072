"""The report in a real browser, with no network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import evcompose as ec
from evcompose.cli import main

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), ""
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
NAME = "<img src=x onerror=alert(1)>" + "rain" * 12


@pytest.mark.skipif(not BROWSER, reason="Neither Chromium nor Chrome is installed.")
def test_the_answer_leads_on_wide_and_narrow_screens(tmp_path):
    data, report = tmp_path / "rain.csv", tmp_path / "report.html"
    rain = [*ec.datasets.load("seattle")[:400], "NA"]
    data.write_text(f"day;{NAME}\n" + "".join(f"d;{x}\n" for x in rain))
    options = ["--per-year", "365.25", "--thresholds", "8", "10", "--method", "delta"]
    assert main(["fit", str(data), *options, "--replicates", "3", "--report", str(report)]) == 0
    law = ec.fit(ec.models.evimm(), rain[:-1], [8, 10]).dist

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        for width, height in [(1280, 800), (360, 740)]:
            page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
            events = []
            for kind in ("request", "console", "dialog", "pageerror"):
                page.on(kind, lambda event, events=events: events.append(event))
            page.goto(report.as_uri())
            page.screenshot(path=tmp_path / f"{width}.png", full_page=True)

            urls = [getattr(event, "url", repr(event)) for event in events]
            assert [url for url in urls if not url.startswith("data:")] == [report.as_uri()]
            assert NAME in page.inner_text("h1")
            assert f"100 years, on average, is {law.isf(1 / 36525):.4g}." in page.inner_text(
                ".answer"
            )
            assert "0 empty and 1 NA" in page.inner_text(".warning")
            order = [".answer", ".warning", "table", "img", "h2:text('Estimates')"]
            boxes = [page.locator(part).first.bounding_box() for part in order]
            assert boxes == sorted(boxes, key=lambda box: box["y"])
            assert boxes[0]["y"] + boxes[0]["height"] < height
            assert all(box["x"] + box["width"] <= width for box in boxes)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        browser.close()
