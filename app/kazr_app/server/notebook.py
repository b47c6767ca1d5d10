"""The dashboard in a notebook's cell."""

import secrets
from collections.abc import Iterable
from os import PathLike

import numpy as np
import xarray as xr
from tornado.template import Template

from kazr_app.catalogue.ancillary import Ancillary, check_near
from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.catalogue.limits import DEFAULT_BUDGET_GB
from kazr_app.catalogue.radars import MemoryRadar
from kazr_app.page.link import to_query
from kazr_app.server.in_kernel import kernel_server
from kazr_app.server.site import Visitor
from kazr_app.visitor.choices import Choices
from kazr_app.visitor.state import State
from kazr_app.widgets.style import ASSETS
from kazr_core import Settings, SettingsError, Spectra, open_spectra
from kazr_core.io.ancillary.temperature import TemperatureLike
from kazr_core.io.formats.layout import LayoutLike
from kazr_core.io.opening import PathName, parse_span
from kazr_core.pipeline import check_product
from kazr_core.precompile import help_when_compiling
from kazr_core.system.paths import user_path
from kazr_core.times import Instant

_CELL = Template((ASSETS / "cell.html").read_text("utf-8"))


class Explorer:
    """A dashboard. It shows as the last line of a cell, or through `display`."""

    def __init__(self, catalogue: Catalogue, choices: Choices, height: int) -> None:
        self._catalogue, self._choices, self._height = catalogue, choices, int(height)
        self._visitor = Visitor(secrets.token_urlsafe(24), catalogue, on_tab=self._follow)
        FILE_PROCESS.enabled = True
        self._server = kernel_server()
        self._server.admit(self._visitor)

    @property
    def settings(self) -> Settings:
        """The settings of the plots, as the sliders were last let go."""
        return self._choices.in_effect()

    @property
    def moments(self) -> xr.Dataset:
        """What `process` gives with these settings, for the time and the product in view."""
        choices = self._choices
        pipeline = self._catalogue.loaded.pipeline(choices.radar, *choices.bounds)
        return pipeline.run(*choices.recipe, self._catalogue.ancillary.temperature)

    @property
    def url(self) -> str:
        """The view's address on the kernel's machine. Whoever has it there sees the data."""
        return f"http://127.0.0.1:{self._server.port}/{self._visitor.secret}/?{self._query}"

    @property
    def _query(self) -> str:
        return to_query(self._choices)

    def _follow(self, tab: State) -> None:
        tab.follow(lambda: setattr(self, "_choices", tab.choices), "choices")

    def _repr_html_(self) -> str:
        self._server.expect(self._visitor)
        return _CELL.generate(
            cell=f"kazr-{secrets.token_hex(8)}",
            port=self._server.port,
            secret=self._visitor.secret,
            query=self._query,
            height=self._height,
        ).decode()

    def __repr__(self) -> str:
        return f"<kazr-explorer on {self._choices.radar.name}>"


def explore(
    path_or_spectra: PathName | Iterable[PathName] | Spectra | xr.DataArray | None = None,
    settings: Settings | None = None,
    product: str = "native",
    *,
    start: Instant | None = None,
    end: Instant | None = None,
    layout: LayoutLike | None = None,
    height: int = 720,
    cache_gb: float = DEFAULT_BUDGET_GB,
    temperature: TemperatureLike | None = None,
    lines: Iterable[PathName] = (),
) -> Explorer:
    """Show the dashboard in a Jupyter cell, and hand back what is tuned in it.

    Parameters
    ----------
    path_or_spectra : path, list of paths, Spectra or xarray.DataArray, optional
        Files or folders, of which only the time in view is read; or spectra in memory, which
        are shown whole. By default, the simulated demo.
    settings : Settings, optional
        Where the sliders start. By default, the radar's starting settings.
    product : {"native", "averaged", "shifted"}
        The product that is shown first.
    start, end : str, datetime or numpy.datetime64, optional
        Offer only the profiles from `start` up to, but not including, `end`. UTC unless a zone
        is given.
    layout : path or dict, optional
        Describes a netCDF file of unknown layout, or a DataArray, as for `open_spectra`.
    height : int
        Of the dashboard, in pixels.
    cache_gb : float
        Memory for what is read from files, in GB.
    temperature : path or list of paths, optional
        As for `process`. The plots then show isotherms.
    lines : list of paths
        Heights against time to draw on the plots, as for ``kazr serve --line``.

    Returns
    -------
    Explorer
        Its `settings` and `moments` follow the sliders. The moments are those of `process` for
        the time and the product in view: heights in m, velocities in m/s and positive downward.

    Notes
    -----
    On JupyterHub, or wherever the browser reaches only Jupyter's own port, the environment that
    runs Jupyter needs jupyter-server-proxy. The dashboard lasts as long as the kernel.

    Examples
    --------
    >>> from kazr_app import explore
    >>> view = explore()  # or explore("/data/kazr")
    >>> view  # as the last line of a cell, this shows it
    <kazr-explorer on Demo (simulated)>

    Move a slider, and then:

    >>> view.settings.valley_db
    6.0
    >>> view.moments.mean_velocity.dims
    ('time', 'range')
    """
    check_product(product)
    source, span = path_or_spectra, parse_span(start, end)
    if isinstance(source, xr.DataArray):
        source, layout = open_spectra(source, start, end, layout=layout), None
    if isinstance(source, Spectra):
        if layout is not None:
            raise SettingsError("layout describes files; these spectra have been read already.")
        catalogue = Catalogue(in_memory=[MemoryRadar(source, span)], budget_gb=cache_gb)
    else:
        names = [source] if isinstance(source, str | PathLike) else source
        if names is not None and not (names := list(names)):
            raise SettingsError("The list of paths is empty.")
        # Absolute, since the notebook may change its folder.
        paths = [user_path(name).absolute() for name in names or ()]
        catalogue = Catalogue(paths, span=span, layout=layout, budget_gb=cache_gb)
    catalogue.ancillary = Ancillary.read(
        temperature, [lines] if isinstance(lines, str | PathLike) else lines
    )
    if catalogue.ancillary.temperature:
        check_near(catalogue.ancillary.temperature, catalogue.first_choices)
    help_when_compiling()
    radar, hour = catalogue.first_readable(catalogue.first_choices)
    choices = Choices(radar, hour, settings or radar.settings, product)
    if isinstance(source, Spectra) and len(radar.hours()) > 1:
        first, last = source.time[span.holds(source.time)][[0, -1]].astype("datetime64[m]")
        choices = choices.during(first, last + np.timedelta64(1, "m"))
    return Explorer(catalogue, choices, height)
