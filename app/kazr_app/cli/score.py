from pathlib import Path
from typing import Annotated

from typer import Argument

from kazr_app.cli.terminal import say


def score(
    moments: Annotated[Path, Argument(metavar="MOMENTS", help="An output of kazr process.")],
    truth: Annotated[Path, Argument(metavar="TRUTH", help="The truth file of kazr simulate.")],
) -> None:
    """Say how much weather was found, how much echo is false, and the bias."""
    # Here, so that --help does not wait for xarray.
    from kazr_core.simulate.score import score as compare
    from kazr_core.simulate.truth_file import read_moments, read_truth

    say(str(compare(read_moments(moments), read_truth(truth))))
