"""Step 5: the radar's steady background, by height and velocity."""

from html import escape

import numpy as np
from bokeh.models import Range1d

from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.choices import Step
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.boxes import column, framed
from kazr_app.widgets.image import Image
from kazr_app.widgets.style import markup, new_figure
from kazr_app.widgets.zoom import Zoom
from kazr_core.display.background import background_picture
from kazr_core.display.fields import signed_style
from kazr_core.display.raster import Picture
from kazr_core.display.spectrum import VELOCITY_LABEL
from kazr_core.settings import SETTINGS

_EXPLANATION = (
    "This is the power that stays at one height and velocity, whatever the weather does. "
    "Positive spots are interference. Negative stripes are dips in the noise floor."
)


class BackgroundStep:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._task = tuning.state.tasks.new(Priority.NORMAL, "Measuring the background")
        self._plot = new_figure(
            "background",
            x_range=Range1d(-1, 1),
            y_range=Range1d(0, 1),
            x_axis_label=VELOCITY_LABEL,
            y_axis_label="Height (m)",
            tools="box_zoom,reset",
            toolbar_location="right",
        )
        self._image, self._zoom = Image(self._plot), Zoom(tuning.state, "background", self._plot)
        self._image.bar.title = "Steady background (dB)"
        self._text = markup(name="background-text", margin=(4, 12))
        tuning.state.follow(self._measure, "hour", "choices.tab", "choices.step")
        self.layout = column(self._text, framed(self._plot))

    def _measure(self) -> None:
        hour = self._tuning.visible_hour
        if hour is None or self._tuning.state.choices.step != Step.BACKGROUND:
            self._task.cancel()
            return
        self._task.submit(
            lambda: background_picture(hour.pipeline, hour.choices.settings),
            lambda result: self._show(*result),
        )

    def _show(self, picture: Picture, notes: list[str]) -> None:
        self._zoom.show((picture.x, picture.y), (picture.x, picture.y))
        changed = picture.values[np.abs(picture.values) > 0]
        self._image.colour(signed_style("", changed, at_least=1))
        self._image.show(picture)
        if not (changed.size or notes):
            notes = ["No steady background was found."]
        if changed.size and not self._tuning.state.choices.settings.remove_background:
            notes = [f"Turn on “{SETTINGS['remove_background'].label}” to take it out."]
        self._text.text = f"<p>{_EXPLANATION}</p><b>{escape(' '.join(notes))}</b>"
