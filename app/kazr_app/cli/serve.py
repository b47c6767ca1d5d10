import sys
import threading
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kazr_app.cli import options
from kazr_app.cli.terminal import announce_compiling, complain, remark, say, track
from kazr_app.library.hours import Library
from kazr_app.library.loaded import DEFAULT_BUDGET_GB
from kazr_app.server.access import Access, read_password
from kazr_core import KazrError
from kazr_core.io.opening import parse_span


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
        bool, Option("--no-password", help="Let anyone who can reach the address in.")
    ] = False,
    allow_origin: Annotated[
        list[str] | None,
        Option(metavar="HOST[:PORT]", help="A name that visitors use for this server. Repeatable."),
    ] = None,
    cache_gb: Annotated[
        float, Option(min=0, metavar="GB", help="Memory for loaded hours.")
    ] = DEFAULT_BUDGET_GB,
    preset: options.Preset = None,
    settings_file: options.SettingsFile = None,
    assignments: options.Assignments = None,
    start: options.Start = None,
    end: options.End = None,
    layout: options.LayoutFile = None,
) -> None:
    """Open the dashboard."""
    access = Access(address, read_password(password_file), no_password, tuple(allow_origin or ()))
    library = Library(
        paths or [],
        choose=options.settings_chooser(preset, settings_file, assignments),
        span=parse_span(start, end),
        layout_file=layout,
        budget_gb=cache_gb,
        track=track("Indexing"),
    )
    for failure in library.failures:
        remark(f"Skipped {failure.error}")
    announce_compiling()
    # Kernels run between short stretches of Python, and each would wait 5 ms for a busy page.
    sys.setswitchinterval(0.0001)
    threading.Thread(target=_prepare, args=(library,), daemon=True).start()

    # Here, so that other commands do not wait for Panel, and this one reads data meanwhile.
    from kazr_app.server.web import run_server

    run_server(
        library,
        access,
        port,
        open_browser=not no_browser,
        ready=lambda url: say(f"Serving at {url} (Ctrl+C stops it)"),
    )


def _prepare(library: Library) -> None:
    try:
        library.prepare()
    except KazrError as error:
        complain(str(error))
