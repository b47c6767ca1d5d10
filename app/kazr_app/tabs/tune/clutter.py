"""Step 1: where the clutter is, what its peak looks like, and the paper's Fig. 7."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool

from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.choices import Point
from kazr_app.visitor.work import SampleEdit
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import Box, bar, column, framed, row
from kazr_app.widgets.chart import Chart
from kazr_app.widgets.field_menu import category_keys
from kazr_app.widgets.style import markup
from kazr_app.widgets.time_height import SharedAxes, TimeHeight
from kazr_core.display.colours import INK
from kazr_core.display.fields import Limits, Style
from kazr_core.display.raster import image, time_cells
from kazr_core.display.series import Series
from kazr_core.spectra import NO_SPECTRUM
from kazr_core.tuning.survey import SHAPE_BINS, Mask, Samples, Survey

_COLOURS = {"cluttered": "#c1272d", "clean": "#0072b2"}
_MAP_STYLE = Style.categorical(
    "",
    ("#ffffff", "#d5dde5", "#f0b8a8", _COLOURS["clean"], _COLOURS["cluttered"]),
    ("no spectrum", "other", "peak at 0 m/s", "clean sample", "cluttered sample"),
)
_ALL_TIMES = (-1e15, 1e15)
_MOST_POINTS = 1200
_DROP_AXIS_DB = (0, 12)
_HOW_OFTEN = Series("has a peak at 0 m/s", _COLOURS["cluttered"])
_HOW_STEADY = Series("its power varies by", "#e69f00", "dots")
_WITH_DROP = Series("clean with a drop", _COLOURS["clean"], "dotted")
_THRESHOLD = Series("threshold", INK, "dashed")


class ClutterStep:
    def __init__(self, tuning: Tuning, axes: SharedAxes) -> None:
        self._tuning, self._state = tuning, tuning.state
        self._points = np.empty((0, 2), np.intp)
        self._map = TimeHeight("samples", self._state, axes, on_tap=self._pick_gate)
        self._map.image.colour(_MAP_STYLE)
        box = BoxSelectTool(renderers=[], persistent=False)
        self._map.plot.add_tools(box)
        self._map.plot.toolbar.active_drag, self._map.plot.min_border_right = box, 34
        self._map.plot.on_event(SelectionGeometry, self._pick_box)
        self._editing = pn.widgets.RadioButtonGroup(options=list(_COLOURS), css_classes=["sample"])
        self._where = Chart(
            "where",
            ("Per cent", "Height (m)"),
            [_HOW_OFTEN, _HOW_STEADY],
            title="Where is the clutter?",
            x_limits=(-4, 104),
        )
        self._shape = Chart(
            "shape",
            ("Bins from zero velocity", "dB below the top"),
            [Series("median peak", _COLOURS["cluttered"]), Series("interpolated", INK, "dots")],
            title="The clutter peak",
        )
        self._scatter = Chart(
            "scatter",
            ("Drop (dB)", "CNR (dB)"),
            [*(Series(name, colour, "dots") for name, colour in _COLOURS.items()), _THRESHOLD],
            title="Click a point to see its spectrum",
            on_tap=self._pick_point,
            x_limits=_DROP_AXIS_DB,
        )
        self._cumulative = Chart(
            "cumulative",
            ("Drop (dB)", "Share of the sample below (%)"),
            [*(Series(name, colour) for name, colour in _COLOURS.items()), _WITH_DROP, _THRESHOLD],
            title="Cumulative distributions",
            x_limits=_DROP_AXIS_DB,
        )
        self._verdict = markup(name="verdict", min_height=20, styles={"text-align": "center"})
        self._scatter_box, self._shape_box = column(self._scatter), column(self._shape, share=0.91)
        self._series: dict[str, dict[str, Any]] = {}
        tuning.follow(self._show_samples, "samples")
        self._state.follow(self._show_threshold, "trial", "choices.settings")

    def _show_samples(self) -> None:
        survey, samples, hour = self._tuning.survey, self._tuning.samples, self._state.hour
        self._series = {"scatter": {}, "cumulative": {}, "shape": {}}
        if not (survey and samples and hour):
            self._map.clear()
            self._where.display({})
            self._show_threshold()
            return
        stored = survey.spectra.index != NO_SPECTRUM
        layers = [samples.cluttered, samples.clean, survey.at_zero, stored]
        category = np.select(layers, [4, 3, 2, 1]).astype(np.int8)
        self._map.paint(time_cells(survey.spectra.time), hour.gates, partial(image, category))
        ranges = survey.spectra.range
        heights = np.where(ranges <= hour.scales.range_m[1], ranges, np.nan)
        often = 100 * survey.occurrence
        spread = np.minimum(100 * (10 ** (survey.power_spread_db / 10) - 1), 100)
        self._where.display(
            {_HOW_OFTEN.label: (often, heights), _HOW_STEADY.label: (spread, heights)}
        )
        shown = []
        for name in _COLOURS:
            sample = getattr(samples, name)
            pixels = np.argwhere(sample & np.isfinite(survey.cnr_db + survey.drop_db))
            shown.append(pixels[:: len(pixels) // _MOST_POINTS + 1])
            at = tuple(shown[-1].T)
            self._series["scatter"][name] = _on_axis(survey.drop_db[at]), survey.cnr_db[at]
            self._series["cumulative"][name] = _cumulative(survey, sample)
        with_drop = samples.clean & np.isfinite(survey.drop_db)
        self._series["cumulative"][_WITH_DROP.label] = _cumulative(survey, with_drop)
        self._points = np.concatenate(shown)
        if shape := survey.clutter_shape(samples.cluttered):
            bins = np.arange(-SHAPE_BINS, SHAPE_BINS + 1)
            self._series["shape"]["median peak"] = bins, shape.level_db
        # Without the noise there is no CNR, and without clutter no peak.
        self._scatter_box.visible = bool(np.isfinite(survey.cnr_db).any())
        self._shape_box.visible = shape is not None
        self._show_threshold()

    def _show_threshold(self) -> None:
        survey, samples = self._tuning.survey, self._tuning.samples
        settings = self._state.trial or self._state.choices.settings
        if survey and self._state.choices.tab != "tune":
            return
        at = [settings.clutter_drop_db] * 2
        cnr = np.concatenate([[-10, 10], *(y for _, y in self._series["scatter"].values())])
        self._scatter.display(self._series["scatter"] | {"threshold": (at, [cnr.min(), cnr.max()])})
        self._cumulative.display(self._series["cumulative"] | {"threshold": (at, [0, 100])})
        bins, level = self._series["shape"].get("median peak", np.empty((2, 0)))
        # A peak that is followed covers other bins in each spectrum.
        replaced = (np.abs(bins) <= settings.clutter_bins // 2) & (not settings.follow_clutter)
        self._shape.display(
            self._series["shape"] | {"interpolated": (bins[replaced], level[replaced])}
        )
        self._verdict.text = _verdict(survey, samples, at[0]) if survey and samples else ""

    def _pick_gate(self, tap: Any) -> None:
        """A click takes a gate into the sample, or out of it if it is in."""
        hour, samples = self._state.hour, self._tuning.samples
        if hour and samples:
            gate = hour.gates.nearest(tap.y)
            is_in = getattr(samples, self._editing.value)[:, gate].any()
            heights = float(hour.gates.lower[gate]), float(hour.gates.upper[gate])
            self._edit("remove" if is_in else "add", _ALL_TIMES, heights)
            self._state.select(time_ms=tap.x, range_m=tap.y)

    def _pick_box(self, event: Any) -> None:
        if event.final:
            box = event.geometry
            (t0, t1), (h0, h1) = (sorted((box[f"{a}0"], box[f"{a}1"])) for a in "xy")
            self._edit("set", (t0, t1), (h0, h1))

    def _edit(self, action: Any, time_ms: Limits, range_m: Limits) -> None:
        self._tuning.edit_samples(SampleEdit(self._editing.value, action, time_ms, range_m))

    def _pick_point(self, drop_db: float, cnr_db: float) -> None:
        survey = self._tuning.survey
        if survey and self._points.size:
            at = tuple(self._points.T)
            cnr_span = max(float(np.ptp(survey.cnr_db[at])), 40)
            offsets = (
                (_on_axis(survey.drop_db[at]) - drop_db) / _DROP_AXIS_DB[1],
                (survey.cnr_db[at] - cnr_db) / cnr_span,
            )
            profile, gate = self._points[np.hypot(*offsets).argmin()]
            # Each point is one recorded spectrum, which only the native product shows.
            point = Point(survey.spectra.time[profile], float(survey.spectra.range[gate]))
            self._state.choose(product="native", point=point)

    @cached_property
    def layout(self) -> Box:
        editing = bar(
            markup("A box, or clicks on gates, set:", width=160),
            self._editing,
            button("Clear", lambda: self._edit("set", (0, 0), (0, 0))),
            button("Preselect", lambda: self._tuning.edit_samples(None)),
            styles={"flex-wrap": "wrap"},
        )
        keys = markup(category_keys(_MAP_STYLE), margin=(0, 6, 2, 54))
        return column(
            row(column(editing, framed(self._map.plot), keys, share=2.2), column(self._where)),
            self._verdict,
            row(self._scatter_box, column(self._cumulative), self._shape_box),
        )


def _on_axis(drop_db: Any) -> Any:
    """A peak that is followed can be far higher than the axis, and then sits at its end."""
    return np.minimum(drop_db, 0.99 * _DROP_AXIS_DB[1])


def _cumulative(survey: Survey, sample: Mask) -> tuple[Any, Any]:
    drops = np.sort(survey.drops(sample))
    if not drops.size:
        return [], []
    axis = np.linspace(*_DROP_AXIS_DB, 241)
    return axis, 100 * np.searchsorted(drops, axis, "right") / drops.size


def _verdict(survey: Survey, samples: Samples, threshold_db: float) -> str:
    def share(verb: str, name: str) -> str:
        sample = getattr(samples, name)
        if not sample.any():
            return f"has no {name} sample to judge"
        above = survey.share_above(sample, threshold_db)
        figure = f'<b style="color:{_COLOURS[name]}">{above:.1%}</b>'
        return f"{verb} {figure} of {sample.sum():,} {name} spectra"

    caught, touched = share("catches", "cluttered"), share("touches", "clean")
    return f"A drop of {threshold_db:g} dB {caught}, and {touched}."
