from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kazr_app.cli.terminal import remark, say
from kazr_core import SettingsError
from kazr_core.simulate.scene_file import EXAMPLES, as_scene

_SCENE_HELP = f"A TOML file that describes the scene, or an example: {', '.join(EXAMPLES)}."


def simulate(
    scene: Annotated[str, Argument(metavar="SCENE", help=_SCENE_HELP)],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.nc", help="The file to write.")],
    truth: Annotated[
        Path | None,
        Option(metavar="TRUTH.nc", help="Where to write the truth. The default is OUT-truth.nc."),
    ] = None,
    start_minute: Annotated[float, Option(min=0, help="The minute of the hour to start at.")] = 0,
    minutes: Annotated[float, Option(min=0, help="How many minutes to write.")] = 60,
    seed: Annotated[
        int, Option(min=0, help="Each seed gives other weather. 0 keeps the seed of the scene.")
    ] = 0,
    cross: Annotated[
        bool, Option("--cross", help="Write the cross-polar channel too, as OUT-xpol.nc.")
    ] = False,
) -> None:
    """Write simulated spectra in ARM's layout, and their truth in a file of its own."""
    # Here, so that --help does not wait for numba and xarray.
    from kazr_core.batch.protect import check_not_a_day
    from kazr_core.simulate.arm_file import cross_path, write_scene

    described = as_scene(scene)
    check_not_a_day(output)
    truth = truth or output.with_stem(f"{output.stem}-truth")
    channels = [output, cross_path(output)][: 1 + (cross or described.radar.cross_polar)]
    paths = [*channels, truth]
    if len({path.resolve() for path in (*paths, Path(scene))}) <= len(paths):
        raise SettingsError("The scene, the spectra and the truth each need a file of their own.")
    for path in paths[1:]:
        check_not_a_day(path)
    remark(f"Simulating {described.title}.")
    if minutes < (length := described.n_profiles * described.radar.interval_s / 60) - 1:
        remark(f"The scene lasts {length:.0f} minutes, and --minutes is {minutes:g}.")
    write_scene(
        described,
        output,
        truth,
        start_minute=start_minute,
        minutes=minutes,
        seed=seed or None,
        cross=cross,
    )
    say(f"Wrote {' and '.join(map(str, channels))}. The truth is in {truth}.")
