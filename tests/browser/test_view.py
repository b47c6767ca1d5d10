"""The screen, the address and a reload agree, and each control shows the value in use."""

import random

import pytest

from tests.browser.checks import at
from tests.browser.driver import VIEWPORT, serving_soon
from tests.helpers import MIXED

# Of all that is visible: each plot's axes, colour scales and data, each text, and each control.
ON_SCREEN = """() => {
  const seen = [], total = (values) => Array.from(values ?? [])
    .reduce((sum, each) => sum + (typeof each == "object" ? total(each) : +each || 0), 0)
  for (const view of Bokeh.index.all_views()) {
    const {model, el} = view
    if (!el?.checkVisibility?.() || model.name == "day") continue
    if (model.type == "Figure") {
      const ends = [model.x_range, model.y_range].flatMap(({start, end}) => [start, end])
      const drawn = model.renderers.map(({glyph, data_source: {data}}) => [
        glyph.color_mapper?.low, glyph.color_mapper?.high,
        total(Object.values(data)).toPrecision(9),
      ]).filter(([, , sum]) => +sum)
      seen.push(`${model.name} ${ends.map((end) => end.toFixed(2 * (end < 1e9)))} ${drawn.sort()}`)
    } else if (model.type == "Div") seen.push(view.shadow_el.lastChild.innerText)
    const controls = view.shadow_el.querySelectorAll("input, select, [role=slider], .bk-active")
    for (const control of controls)
      seen.push(`${control.checked} ${control.ariaValueNow ?? control.value} ${control.innerText}`)
  }
  return seen.sort()
}"""


@pytest.fixture(scope="module")
def server(browser):
    with serving_soon(MIXED) as running:
        yield running
        assert "Traceback" not in running.log, running.log


def axes_of(tab, plot):
    script = "n => [model(n).x_range, model(n).y_range].map(({start, end}) => [start, end])"
    return tab.page.evaluate(script, plot)


def zoom_in(tab, plot):
    (left, right), (bottom, top) = axes_of(tab, plot)
    corners = [(left + (right - left) * at, bottom + (top - bottom) * at) for at in (0.2, 0.8)]
    return tab.drag_box(plot, *corners)


ACTIONS = [
    lambda tab: tab.pick(".field2 .quantity", "Kurtosis"),
    lambda tab: tab.press("15 s shifted"),
    lambda tab: tab.tap("text=Before decluttering"),
    lambda tab: tab.tap("text=Hide uncertain pixels"),
    lambda tab: tab.pick(".preset", "the paper's"),
    lambda tab: tab.slide("min_bins", 14),
    lambda tab: tab.press("Pin"),
    lambda tab: tab.tap(".fold-spectrograms"),
    lambda tab: zoom_in(tab, "field1"),
    lambda tab: zoom_in(tab, "spectrum"),
]


@pytest.mark.parametrize("seed", range(2))
def test_after_any_actions_a_new_browser_at_that_address_shows_the_same(
    visit, browser, server, seed
):
    """test_view in tests/app tries far more sequences, without a browser."""
    tab, endings = visit(server, ""), [lambda: tab.press("Tune").press("2 What did my change do?")]
    endings.append(lambda: zoom_in(tab.press("Learn").slide("lesson-air", 1), "lesson1-spectrum"))
    for action in random.Random(seed).sample(ACTIONS, 8):
        action(tab)
    with browser.new_context(viewport=VIEWPORT) as elsewhere:
        other = visit(server, None, elsewhere)
        for last in (tab.settle, endings[seed]):
            other.open(last().page.url.partition("?")[2])
            assert other.page.evaluate(ON_SCREEN) == tab.page.evaluate(ON_SCREEN)
            assert other.query == tab.query


def test_a_slider_applies_the_value_that_it_had_before_undo(visit, server):
    tab = visit(server, "").slide("min_bins", 9).press("Undo").slide("min_bins", 9)
    assert tab.query["min_bins"] == "9" and not tab.page.evaluate("model('field1-preview').visible")
    tab.page.get_by_role("slider", name="Narrowest").press("ArrowRight")
    assert tab.settle().typed(".min_bins-value") == "10 bins" and tab.query["min_bins"] == "10"


def test_a_box_refuses_in_words_and_shows_the_value_in_use(visit, server):
    tab = visit(server, "").tap(".field1 .options")
    for box, text, words in (
        (".max-error", "0", "more than 0"),
        (".colours-low", "99", "must be below"),
        (".height-high", "high", "not a number"),
        (".time-low", "noon", "must be a time"),
    ):
        in_use = tab.typed(box)
        assert words in tab.type_in(box, text).page.get_by_role("alert").inner_text()
        assert tab.typed(box) == in_use
    assert tab.type_in(".max-error", "2").page.get_by_role("alert").count() == 0
    tab.page.keyboard.press("Escape")
    assert not tab.settle().page.locator(".max-error").is_visible()


def test_the_wheel_stops_at_the_data(visit, server):
    tab = zoom_in(visit(server, ""), "field1")
    for _ in range(4):
        tab.page.mouse.wheel(0, 900)
        tab.settle()
    (start, end), (bottom, top) = axes_of(tab, "field1")
    assert at("11:59") < start < at("12:00:05") and end < at("12:03") and 0 <= bottom < top < 2000


def test_the_arrow_keys_leave_the_gate_alone_where_they_have_another_use(visit, server):
    tab = visit(server, "time=2016-06-19T12:00:10&height=747&product=shifted")

    def moves_the_gate():
        before = tab.query["height"]
        tab.page.keyboard.press("ArrowDown")
        return tab.settle().query["height"] != before

    assert moves_the_gate()
    story = tab.page.get_by_text("What happened here")
    tab.page.set_viewport_size({"width": 1366, "height": 600})
    story.click()
    top = story.bounding_box()["y"]
    assert not moves_the_gate()
    tab.page.wait_for_function(
        "([e, y]) => e.getBoundingClientRect().y < y", arg=[story.element_handle(), top]
    )
    tab.page.get_by_role("button", name="Export").click()
    assert not moves_the_gate()
    tab.press("Learn")
    assert not moves_the_gate()
    tab.press("Explore")
    assert moves_the_gate()


# Those texts and buttons that reach beyond the window, or beyond their own place.
CUT_OFF = """() => [...Bokeh.index.all_views()]
  .filter(({el}) => el?.checkVisibility?.())
  .flatMap(({el, shadow_el}) => [...shadow_el.querySelectorAll("table, button")].filter((part) =>
    part.getBoundingClientRect().right - 2 > Math.min(innerWidth, el.getBoundingClientRect().right)
  ))
  .map((part) => part.innerText)"""


def test_nothing_is_cut_off_at_1024_pixels(visit, demo_server):
    tab = visit(demo_server)
    tab.page.set_viewport_size({"width": 1024, "height": 680})
    place = "hour=2016-10-15T11&time=2016-10-15T11:55:52&height=747&product=shifted"
    tab.open(f"{place}&field2=liquid_skewness&liquid_max_dbz=-60")
    assert tab.page.get_by_text("cloud droplets").first.is_visible()
    assert tab.page.evaluate("model('field2').inner_height") > 80
    for label in ("Explore", "Tune", "4 Mark the peaks", "Learn", "8 Droplets or needles?"):
        assert tab.press(label).page.evaluate(CUT_OFF) == [], label
