"""Lays the views out, and ties one visitor's state to the address bar."""

from typing import Any

import panel as pn
from bokeh.models import Column

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page.address import Address, choices_without_data
from kazr_app.page.controls import Controls
from kazr_app.page.resources import use_resources
from kazr_app.page.status import Message, StatusBar
from kazr_app.page.top_bar import TopBar
from kazr_app.tabs.explore.tab import ExploreTab
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import on_loop_of
from kazr_app.widgets.boxes import AfterFirstPlots, Item, column, row
from kazr_app.widgets.browser import Browser, Publish, as_data_address
from kazr_app.widgets.deck import Deck
from kazr_app.widgets.handles import rail


class Page(pn.viewable.Viewer):
    def __init__(self, catalogue: Catalogue, publish: Publish = as_data_address) -> None:
        super().__init__()
        document: Any = pn.state.curdoc
        use_resources(document)
        query = {
            name: values[-1].decode(errors="replace")
            for name, values in pn.state.session_args.items()
        }
        self.state = state = State(catalogue, choices_without_data(catalogue), on_loop_of(document))
        document.on_session_destroyed(lambda context: state.close())
        browser = Browser(document, state, publish)
        Address(state, browser, query)
        tabs = Deck(
            {
                "explore": lambda: ExploreTab(state),
                "tune": lambda: _tune_tab(state, browser),
                "learn": lambda: _learn_tab(state),
            }
        )
        controls = AfterFirstPlots(state.tasks, lambda: Controls(state), width=222)
        edge = rail(state, "settings", "«»")

        def show_tab() -> None:
            edge.visible = state.choices.tab != "learn"
            controls.display(edge.visible and "settings" in state.choices.open_panels)
            tabs.display(state.choices.tab)

        state.follow(show_tab, "choices.tab", "choices.open_panels")
        self._layout = column(
            TopBar(state, browser),
            Message(state),
            row(controls, edge, tabs),
            StatusBar(state),
            browser,
        )

    def __panel__(self) -> pn.pane.Bokeh:
        return pn.pane.Bokeh(Column(self._layout, sizing_mode="stretch_both"))


# Imported on first use, so that the first plots do not wait for HoloViews to load.
def _tune_tab(state: State, browser: Browser) -> Item:
    from kazr_app.tabs.tune.tab import TuneTab

    return TuneTab(state, browser)


def _learn_tab(state: State) -> Item:
    from kazr_app.tabs.learn.tab import LearnTab

    return LearnTab(state)
