"""The Learn tab: one lesson at a time, with its controls and live plots."""

from functools import cached_property, partial
from html import escape
from typing import Any
from urllib.parse import urlencode

import numpy as np
import panel as pn

from kazr_app.tabs.learn.lesson import Lesson, LessonResult, Menu, Slider
from kazr_app.tabs.learn.lessons import LESSONS
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import Silence, bound, button
from kazr_app.widgets.boxes import Box, bar, column, row
from kazr_app.widgets.chart import Chart
from kazr_app.widgets.deck import Deck
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import BORDER, listed, markup, table
from kazr_core.simulate.demo import Demo


class LearnTab:
    def __init__(self, state: State) -> None:
        numbered = dict(enumerate(LESSONS, start=1))
        deck = Deck({n: partial(LessonView, state, lesson, n) for n, lesson in numbered.items()})
        menu = pn.widgets.RadioButtonGroup(
            options={f"{n}  {lesson.title}": n for n, lesson in numbered.items()},
            sizing_mode="stretch_width",
        )
        state.follow(lambda: deck.display(state.choices.lesson), "choices.lesson")
        self.layout = column(bar(bound(menu, state, "lesson"), margin=(4, 4)), deck)


class LessonView:
    def __init__(self, state: State, lesson: Lesson, number: int) -> None:
        self._lesson, self._seed = lesson, 0
        self._task = state.tasks.new(Priority.HIGH, show_outdated=True)
        self._widgets = {name: _widget(name, control) for name, control in lesson.controls.items()}
        for widget in self._widgets.values():
            Silence().listen(widget, lambda value: self._run())
        self._spectrum = SpectrumPlot(f"lesson{number}-spectrum")
        self._chart = Chart(
            f"lesson{number}-chart", lesson.chart_axes, lesson.series, title=lesson.chart_title
        )
        self._check, self._story = markup(name=f"lesson{number}-check"), markup()
        self._run()

    def _run(self) -> None:
        values = {name: widget.value for name, widget in self._widgets.items()}
        # The same noise for every setting, so that what changes is the learner's doing.
        rng = np.random.default_rng(self._seed)
        self._task.submit(lambda: self._lesson.run(rng, **values), self._show)

    def _reroll(self) -> None:
        self._seed += 1
        self._run()

    def _show(self, result: LessonResult) -> None:
        self._spectrum.display(result.gate, refit=True)
        self._chart.display(result.chart)
        check = table(["", "Measured", "Truth"], result.check)
        credit = f'<p class="quiet"><br>{escape(result.credit)}</p>'
        self._check.text = f'<div class="prose"><h3>Check it</h3>{check}</div>{credit}'
        self._story.text = f"<h3>What the method did</h3>{listed(result.gate.story, 'ol')}"

    @cached_property
    def layout(self) -> Box:
        lesson = self._lesson
        link = escape(urlencode({"radar": Demo.key, **lesson.demo_link}, safe=":"))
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
            bar(markup(demo), button("New noise", self._reroll), margin=(4, 10)),
            width=440,
            styles={"border-right": BORDER, "overflow": "hidden auto"},
        )
        plots = row(
            column(self._spectrum, share=1.25), column(self._chart), share=2.2, margin=(6, 0)
        )
        below = row(
            column(self._story, share=1.25), column(self._check), styles={"overflow": "auto"}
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
