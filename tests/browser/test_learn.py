import numpy as np
import pytest

from kazr_app.tabs.learn.lesson import Slider
from kazr_app.tabs.learn.lessons import LESSONS
from tests.browser.driver import serving
from tests.helpers import MIXED


@pytest.fixture(scope="module")
def server(browser):
    """With other data than the demo, which the lessons' links must reach all the same."""
    with serving(MIXED) as running:
        yield running
        assert "Traceback" not in running.log, running.log


@pytest.mark.parametrize("number", range(1, len(LESSONS) + 1))
def test_each_control_changes_the_lesson_as_the_kernels_say(visit, server, number):
    lesson = LESSONS[number - 1]
    tab = visit(server, "tab=learn").press(f"{number} {lesson.title}")
    assert tab.page.locator(".katex").locator("visible=true").count() == 1
    values = {
        n: c.value if isinstance(c, Slider) else c.options[0] for n, c in lesson.controls.items()
    }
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

    with tab.page.expect_navigation():
        tab.page.get_by_text("In the demo:").locator("visible=true").click()
    assert (tab.settle().query["radar"], tab.query["hour"]) == ("demo", lesson.demo_link["hour"])
    assert tab.column("spectrum-peaks", "left").size and not tab.text("message").strip()
