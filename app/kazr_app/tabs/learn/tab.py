"""The Learn tab: one lesson at a time, with its controls and live plots."""

from functools import cached_property, partial
from html import escape
from typing import Any
from urllib.parse import urlencode

import panel as pn

from kazr_app.tabs.learn.lesson import NOISE, Lesson, LessonResult, Menu, Slider
from kazr_app.tabs.learn.lessons import LESSONS
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import Silence, bound, button
from kazr_app.widgets.boxes import Box, bar, column, row
from kazr_app.widgets.chart import Chart
from kazr_app.widgets.deck import Deck
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import BORDER, WRAPPING_BUTTONS, listed, markup, table


class LearnTab:
    def __init__(self, state: State) -> None:
        numbered = dict(enumerate(LESSONS, start=1))
        deck = Deck({n: partial(LessonView, state, lesson, n) for n, lesson in numbered.items()})
        menu = pn.widgets.RadioButtonGroup(
            options={f"{n}  {lesson.title}": n for n, lesson in numbered.items()},
            sizing_mode="stretch_width",
            stylesheets=[WRAPPING_BUTTONS],
        )
        state.follow(lambda: deck.display(state.choices.lesson), "choices.lesson")
        self.layout = column(bar(bound(menu, state, "lesson"), margin=(4, 4)), deck)


class LessonView:
    def __init__(self, state: State, lesson: Lesson, number: int) -> None:
        self._state, self._lesson, self._number, self._silence = state, lesson, number, Silence()
        self._task = state.tasks.new(Priority.HIGH, show_outdated=True)
        self._widgets = {name: _widget(name, control) for name, control in lesson.controls.items()}
        for name, widget in self._widgets.items():
            self._silence.listen(widget, partial(self._set, name))
        self._spectrum = SpectrumPlot(f"lesson{number}-spectrum", state, "lesson")
        self._chart = Chart(
            f"lesson{number}-chart", lesson.chart_axes, lesson.series, title=lesson.chart_title
        )
        self._check, self._story = markup(name=f"lesson{number}-check"), markup()
        for name, widget in self._widgets.items():
            with self._silence:
                widget.value = self._values[name]
        state.follow(self._run, "choices.lesson", "choices.lesson_values")

    @property
    def _values(self) -> dict[str, Any]:
        return self._lesson.values(self._number, self._state.choices.lesson_values)

    def _set(self, name: str, value: float | str) -> None:
        key, value = (self._number, name), value if isinstance(value, str) else round(value, 6)
        values = {**self._state.choices.lesson_values, key: value}
        if value == self._lesson.every_control[name].value:
            del values[key]
        self._state.choose(lesson_values=values)

    def _run(self) -> None:
        if self._state.choices.lesson == self._number:
            self._task.submit(partial(self._lesson.result, self._values), self._show)

    def _reroll(self) -> None:
        self._set(NOISE, int(self._values[NOISE]) + 1)

    def _show(self, result: LessonResult) -> None:
        self._spectrum.display(result.gate)
        self._chart.display(result.chart)
        check = table(["", "Measured", "Truth"], result.check)
        credit = f'<p class="quiet"><br>{escape(result.credit)}</p>'
        self._check.text = f'<div class="prose"><h3>Check it</h3>{check}</div>{credit}'
        self._story.text = f"<h3>What the method did</h3>{listed(result.gate.story, 'ol')}"

    @cached_property
    def layout(self) -> Box:
        lesson = self._lesson
        link = escape(urlencode(lesson.demo_query, safe=":"))
        demo = f'<div class="prose"><a href="?{link}">In the demo: {lesson.in_the_demo} →</a></div>'
        wide: dict[str, Any] = {"margin": (4, 16)}
        text = column(
            markup(f'<div class="prose"><h2>{lesson.title}</h2>{lesson.text}</div>', **wide),
            pn.pane.LaTeX(
                f"$${lesson.formula}$$",
                renderer="katex",
                margin=(8, 0),
                styles={"font-size": "16px", "align-self": "center"},
            ),
            markup(f'<div class="prose hint"><b>Try this.</b> {lesson.try_this}</div>', **wide),
            *self._widgets.values(),
            bar(
                markup(demo),
                button("New noise", self._reroll, visible=lesson.has_own_noise),
                margin=(4, 10),
            ),
            share=0,
            styles={"width": "min(440px, 35vw)", "border-right": BORDER, "overflow": "hidden auto"},
        )
        plots = row(
            column(self._spectrum, share=1.25), column(self._chart), share=2.2, margin=(6, 0)
        )
        scrolling = {"overflow": "hidden auto"}
        below = row(
            column(self._story, share=1.25, styles=scrolling), column(self._check, styles=scrolling)
        )
        return row(text, column(plots, below, margin=(0, 8)))


def _widget(name: str, control: Slider | Menu) -> Any:
    shared: dict[str, Any] = {
        "label": control.label,
        "css_classes": [f"lesson-{name}"],
        "sizing_mode": "stretch_width",
        "margin": (3, 22),
    }
    if isinstance(control, Menu):
        return pn.widgets.Select(options=list(control.options), **shared)
    _, start, end, step, value = control
    return pn.widgets.FloatSlider(start=start, end=end, step=step, value=value, **shared)
