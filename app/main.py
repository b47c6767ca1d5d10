"""The entry point of `panel serve app`, which shows the demo. `kazr serve` does not use it."""

from kazr_app.library.shared import demo_library
from kazr_app.page.layout import Page

Page(demo_library()).servable(title="kazr-explorer")
