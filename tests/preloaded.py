"""What a forked command finds loaded. The demo's server and the installs start from nothing."""

# ruff: noqa: F401
import gc

import kazr_app.cli
import kazr_app.server.router
import kazr_app.server.web
import kazr_app.tabs.learn.tab
import kazr_app.tabs.tune.tab
from kazr_core import Settings, open_spectra, process
from tests.helpers import MIXED

for preset in ("williams2018", "robust"):
    process(open_spectra(MIXED), Settings.preset(preset)).load()
gc.freeze()
