from urllib.parse import parse_qsl

import numpy as np
import pytest

from kazr_app.tabs.learn.lesson import Slider
from kazr_app.tabs.learn.lessons import LESSONS
from tests.browser.driver import serving_soon
from tests.helpers import MIXED


@pytest.fixture(scope="module")
def tab(long_visit):
    """With other data than the demo, which the lessons' links must reach all the same."""
    with serving_soon(MIXED) as server:
        tab = long_visit(server, "tab=learn")
        yield tab
        tab.page.close()
        assert "Traceback" not in server.log, server.log


@pytest.mark.parametrize("number", range(1, len(LESSONS) + 1))
def test_each_control_changes_the_lesson_as_the_kernels_say(tab, number):
    lesson = LESSONS[number - 1]
    tab.press(f"{number} {lesson.title}")
    assert tab.page.locator(".katex").locator("visible=true").count() == 1
    values = {name: control.value for name, control in lesson.controls.items()}
    for name, control in lesson.controls.items():
        if isinstance(control, Slider):
            values[name] = control.end
            tab.slide(f"lesson-{name}", control.end * 1.02)
        else:
            values[name] = control.options[-1]
            tab.pick(f".lesson-{name}", values[name])
        expected = lesson.run(np.random.default_rng(0), **values)
        shown = tab.column(f"lesson{number}-spectrum-curves", "processed")
        np.testing.assert_allclose(shown, expected.gate.curves.processed, atol=1e-4)
        assert expected.check[0][1] in tab.text(f"lesson{number}-check")
    chart = tab.page.evaluate(
        f"Array.from(model('lesson{number}-chart').renderers[0].data_source.data.y)"
    )
    np.testing.assert_allclose(chart, expected.chart[lesson.series[0].label][1], atol=1e-4)

    link = tab.page.get_by_text("In the demo:").locator("visible=true").get_attribute("href")
    assert dict(parse_qsl(link[1:])) == lesson.demo_query
    assert tab.page.get_by_role("button", name="New noise").count() == (number != 5)


def test_a_lesson_s_link_leads_to_the_demo(tab):
    """test_lessons follows each link to its peak."""
    lesson = LESSONS[0]
    tab.press(f"1 {lesson.title}").slide("lesson-ice", 20).press("New noise")
    before = tab.text("lesson1-check")
    with tab.page.expect_navigation():
        tab.page.get_by_text("In the demo:").locator("visible=true").click()
    assert (tab.settle().query["radar"], tab.query["hour"]) == ("demo", lesson.demo_link["hour"])
    assert tab.column("spectrum-peaks", "left").size and not tab.text("message").strip()
    assert tab.page.locator(".preset option:checked").inner_text() == "the paper's"
    tab.page.go_back()
    tab.wait("window.model?.('lesson1-check')")  # go_back can return before the old page has gone
    assert tab.settle().text("lesson1-check") == before
    assert float(tab.page.locator(".lesson-ice [role=slider]").get_attribute("aria-valuenow")) == 20
