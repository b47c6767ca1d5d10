"""The paper's settings of release 2 still give release 2's numbers. Nothing may be loosened."""

import numpy as np
import pytest

from kazr_core import Settings, open_spectra, process
from tests.helpers import DATA
from tests.releases.surface import is_paper_s

OLD = DATA / "version2"


@pytest.mark.parametrize("product", ["native", "averaged", "shifted"])
def test_every_variable_of_the_paper_has_the_values_that_it_had(product):
    spectra = open_spectra(OLD / "spectra.nc", layout=OLD / "layout.toml")
    moments = process(spectra, Settings.load(OLD / "results/paper.toml", spectra.settings), product)
    with np.load(OLD / "results/paper.npz") as stored:
        old = {key.partition(".")[2]: stored[key] for key in stored if key.startswith(product)}
    assert np.isfinite(old["snr"]).sum() > 50
    for name in filter(is_paper_s, old):
        if (values := old[name]).dtype.kind == "f":
            np.testing.assert_allclose(moments[name], values, rtol=1e-4, atol=1e-4, err_msg=name)
        else:
            np.testing.assert_array_equal(moments[name], values, name)
