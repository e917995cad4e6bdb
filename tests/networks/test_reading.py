import sys

import numpy as np
import pandas as pd
import pytest

from grids import one_node
from wattworth.errors import InputError
from wattworth.networks.files import is_network
from wattworth.networks.reading import input_series, quiet_pypsa, read_network
from wattworth.networks.writing import to_netcdf


def setting(attribute, value):
    def spoil(network):
        network.generators.loc["gas", attribute] = value

    return spoil


def weightless(network):
    network.snapshot_weightings.iloc[3] = 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (setting("committable", True), "unit commitment.*Generator 'gas'"),
        (setting("p_nom_mod", 50.0), "whole modules.*p_nom_mod"),
        (setting("marginal_cost_quadratic", 0.1), "quadratic cost"),
        (lambda network: network.set_investment_periods([2030, 2040]), "2 investment periods"),
        (weightless, "not above 0 at 2030-01-01 09:00"),
        (
            lambda network: network.loads_t.p_set.replace(
                network.loads_t.p_set.iloc[2, 0], np.nan, inplace=True
            ),
            "p_set of the Load 'demand' at 2030-01-01 06:00",
        ),
    ],
)
def test_what_has_no_linear_bound_is_refused_by_name(tmp_path, spoil, message):
    network = one_node(days=2)
    with quiet_pypsa():
        spoil(network)
    (tmp_path / "grid.nc").write_bytes(to_netcdf(network))
    with pytest.raises(InputError, match=f"grid.nc has .*{message}"):
        read_network(tmp_path / "grid.nc")


@pytest.mark.parametrize("kind", ["empty", "text", "cut off", "weather"])
def test_a_file_that_is_no_network(tmp_path, kind):
    path = tmp_path / "grid.nc"
    if kind == "weather":
        with quiet_pypsa():
            pd.DataFrame({"wind": [1.0, 2.0]}).to_xarray().to_netcdf(path)
    else:
        path.write_bytes(
            to_netcdf(one_node(days=2))[:3000] if kind == "cut off" else b"a,b" * (kind == "text")
        )
    with pytest.raises(InputError, match="is no PyPSA network"):
        read_network(path)


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # PyPSA leaves meta.json open.
@pytest.mark.parametrize(
    ("name", "export"), [("grid", "export_to_csv_folder"), ("grid.h5", "export_to_hdf5")]
)
def test_pypsas_other_formats_and_modules_of_a_fixed_plant_are_accepted(tmp_path, name, export):
    network = one_node(days=2)
    with quiet_pypsa():
        network.add("Generator", "old", bus="town", p_nom=100, p_nom_mod=50)
        getattr(network, export)(tmp_path / name)
    assert is_network(tmp_path / name)
    assert not is_network(tmp_path)
    read = read_network(tmp_path / name)
    assert read.generators["p_nom_mod"]["old"] == 50
    assert input_series(read).to_numpy() == pytest.approx(input_series(network).to_numpy())


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "grid.nc").touch()
    with pytest.raises(InputError, match=r"wattworth\[pypsa\]"):
        read_network(tmp_path / "grid.nc")
