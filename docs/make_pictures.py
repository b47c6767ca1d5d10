"""Takes the pictures of these pages from the demo. Run it with `make pictures`."""

from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from tests.browser.driver import Dashboard, launch, serving

FOLDER = Path(__file__).with_name("pictures")

if __name__ == "__main__":
    with sync_playwright() as playwright, serving() as server:
        page = launch(playwright).new_page(viewport={"width": 1440, "height": 900})
        tab = Dashboard(page, server.url)

        def take(name: str) -> None:
            page.mouse.move(0, 899)
            page.screenshot(path=FOLDER / f"{name}.png")

        tab.open("hour=2016-10-15T11&time=2016-10-15T11:22:00&height=687&field3=skewness")
        take("explore")
        tab.open("tab=tune&time=2016-06-19T12:05:01&height=447")
        take("tune-clutter")
        tab.open("tab=tune&time=2016-06-19T12:41:00&height=897").press("Apply suggestions")
        tab.press("2 What did my change do?")
        tab.press("Next changed gate")
        take("tune-changes")
        tab.open("hour=2016-10-15T11&tab=tune&time=2016-10-15T11:55:55&height=747")
        tab.press("4 Mark the peaks")
        curves = {key: tab.column("marking-curves", key) for key in ("velocity", "processed")}
        for near in (curves["velocity"] < 0.3, curves["velocity"] > 0.3):
            top = np.where(near, curves["processed"], -np.inf).argmax()
            tab.click("marking", curves["velocity"][top], curves["processed"][top] - 5)
        take("tune-marks")
