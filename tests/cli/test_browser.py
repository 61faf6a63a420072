"""The report in a real browser, with no network."""

import shutil
from itertools import product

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
    data = tmp_path / "rain.csv"
    rain, days = (column[:400] for column in ec.datasets.load("seattle", time=True))
    rows = "".join(f"{day};{x}\n" for day, x in zip(days, rain, strict=True))
    data.write_text(f"day;{NAME}\n{rows}{days[-1] + 1};NA\n")
    options = ["--per-year", "365.25", "--thresholds", "8", "10", "--method", "delta"]
    pages = {name: tmp_path / f"{name}.html" for name in ("fit", "levels")}
    for name, words in ("fit", [*options, "--replicates", "3"]), ("levels", ["--draws", "500"]):
        assert main([name, str(data), *words, "--report", str(pages[name])]) == 0
    posterior = ec.posterior(ec.models.pot(), ec.Sample(rain, time=days), draws=500, random_state=0)
    answers = {
        "fit": ec.fit(ec.models.evimm(), rain, [8, 10]).dist.isf(1 / 36525),
        "levels": ec.return_level(posterior, 100).estimate,
    }

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        for (name, report), (width, height) in product(pages.items(), [(1280, 800), (360, 740)]):
            page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
            events = []
            for kind in ("request", "console", "dialog", "pageerror"):
                page.on(kind, lambda event, events=events: events.append(event))
            page.goto(report.as_uri())

            urls = [getattr(event, "url", repr(event)) for event in events]
            assert [url for url in urls if not url.startswith("data:")] == [report.as_uri()]
            assert NAME in page.inner_text("h1")
            assert f"100 years, on average, is {answers[name]:.4g}." in page.inner_text(".answer")
            assert "0 empty and 1 NA" in page.inner_text(".warning")
            order = [".answer", ".warning", "table", "img", "h2:text('Estimates')"]
            boxes = [page.locator(part).first.bounding_box() for part in order]
            assert boxes == sorted(boxes, key=lambda box: box["y"])
            assert boxes[0]["y"] + boxes[0]["height"] < height
            assert all(box["x"] + box["width"] <= width for box in boxes)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        browser.close()
