"""`kazr serve`. Its libraries are imported late, so that its first page does not wait for them."""

import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kazr_app.catalogue.limits import DEFAULT_BUDGET_GB, DEFAULT_UPLOAD_GB
from kazr_app.cli import options
from kazr_app.cli.terminal import complain, remark, say
from kazr_core import InputError

if TYPE_CHECKING:
    from kazr_app.catalogue.catalogue import Catalogue


def serve(
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="[PATH...]", help="Files or folders. With none, the simulated demo."),
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="0 takes a free one.")] = 5006,
    address: Annotated[str, Option(metavar="A", help="Where to listen.")] = "127.0.0.1",
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open a browser.")] = False,
    password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds the password; or set KAZR_PASSWORD.")
    ] = None,
    no_password: Annotated[
        bool,
        Option("--no-password", help="Let in anyone who can reach the address, with no token."),
    ] = False,
    allow_origin: Annotated[
        list[str] | None,
        Option(metavar="HOST[:PORT]", help="A name that visitors use for this server. Repeatable."),
    ] = None,
    cache_gb: Annotated[
        float, Option(min=0, metavar="GB", help="Memory for loaded hours.")
    ] = DEFAULT_BUDGET_GB,
    upload_gb: Annotated[
        float, Option(min=0, metavar="GB", help="Disk for the files that you drop on the page.")
    ] = DEFAULT_UPLOAD_GB,
    preset: options.Preset = None,
    settings_file: options.SettingsFile = None,
    assignments: options.Assignments = None,
    start: options.Start = None,
    end: options.End = None,
    layout: options.LayoutFile = None,
    temperature: options.Temperature = None,
    line: Annotated[
        list[str] | None,
        Option(
            metavar="FILE[:NAME]",
            help="Draw heights against time on the plots, such as a lidar's cloud base. FILE is "
            "CSV or netCDF, and NAME chooses a column or a variable. You can repeat this option.",
        ),
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="The truth that kazr simulate wrote.")
    ] = None,
) -> None:
    """Open the dashboard."""
    import asyncio
    import webbrowser

    from kazr_app.catalogue.disk import check_exist
    from kazr_app.server.access import Access, read_password
    from kazr_app.server.token import Token
    from kazr_app.server.web import WebServer
    from kazr_core.precompile import help_if_nothing_is_compiled

    def new_catalogue() -> "Catalogue":
        from kazr_app.catalogue.ancillary import Ancillary
        from kazr_app.catalogue.catalogue import Catalogue
        from kazr_app.catalogue.samples import downloaded_samples
        from kazr_app.catalogue.selection import Selection
        from kazr_core.io.opening import parse_span

        choose = options.settings_chooser(preset, settings_file, assignments)
        catalogue = Catalogue(choose=choose, budget_gb=cache_gb)
        catalogue.ancillary = Ancillary.read(temperature or None, line or (), truth)
        served = Selection.to_serve(paths or [], layout, parse_span(start, end))
        for selection in [served] if paths else downloaded_samples():
            catalogue.announce(selection)
        return catalogue

    password, origins = read_password(password_file), tuple(allow_origin or ())
    access = Access(address, password, no_password, origins, serves_files=bool(paths))
    check_exist(paths or [])
    sockets = access.listen(port)
    help_if_nothing_is_compiled()
    url, token = access.url(sockets[0].getsockname()[1]), Token()
    say(f"Serving at {url} (Ctrl+C stops it)")
    purpose = "The first time" if access.needs_token else "To open files in the page"
    say(f"{purpose}, use {url}?token={token.printed} and keep it to yourself.")
    if not no_browser:
        first_visit = f"{url}?token={token.once()}"
        threading.Thread(target=webbrowser.open, args=(first_visit,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        asyncio.run(WebServer(access, token, upload_gb, new_catalogue, _fill).run(sockets))


def _fill(catalogue: "Catalogue") -> None:
    """Find the first radar, and do ahead of time what the first visitor would wait for."""
    from kazr_app.catalogue.ancillary import check_near

    catalogue.watch(partial(_mention_new_failures, catalogue, set()))
    for served in [selection for selection in catalogue.indexes if selection.served]:
        catalogue.open(served, whole=False, waits=True)
    if catalogue.waits_for_files:
        remark("There are no spectra yet. The page shows them as soon as there are.")
    for radar in catalogue.radars.values():
        catalogue.starting_settings(radar.settings)  # a mistake in them shows now
    if temperature := catalogue.ancillary.temperature:
        for reason in temperature.skipped:
            remark(f"Skipped {reason}")
        if not catalogue.indexing and not catalogue.waits_for_files:
            check_near(temperature, catalogue.first_choices)
    try:
        radar, hour = catalogue.first_readable(catalogue.first_choices)
        settings = catalogue.starting_settings(radar.settings)
        from kazr_core.precompile import help_when_compiling
        from kazr_core.reuse import run_deferred  # it has loaded while the hour was read

        help_when_compiling()
        run_deferred(catalogue.loaded.pipeline(radar, hour), settings, "native")
    except InputError as error:
        complain(str(error))
    catalogue.open_samples([selection for selection in catalogue.indexes if selection.credit])


def _mention_new_failures(catalogue: "Catalogue", mentioned: set[str]) -> None:
    for reason in (str(failure.error) for failure in catalogue.failures):
        if reason not in mentioned:
            mentioned.add(reason)
            remark(f"Skipped {reason}")
