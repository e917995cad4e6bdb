import pytest

from small import drop, last_days
from wattworth.cli import main
from wattworth.servers import launch


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "data/raw").mkdir(parents=True)
    drop(tmp_path, "prices.csv", last_days("market", 60))
    monkeypatch.chdir(tmp_path / "data/raw")
    monkeypatch.setattr(launch, "prefect_api", lambda _: pytest.fail("a server was started"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("arbitrage absent.csv", "absent.csv does not exist"),
        ("prosumers prices.csv", "prices.csv: there is no column load_kwh"),
        ("aggregation prices.csv", "prices.csv: there is no column demand_mw"),
        ("arbitrage prices.csv --set batery.power_mw=2", "Did you mean 'battery.power_mw'?"),
        ("arbitrage prices.csv --set battery.charge_efficiency=1.2", "battery.charge_efficiency: got 1.2"),
        ("arbitrage prices.csv --years 1999", "1999"),
        ("arbitrage prices.csv --strategies forcast", "Did you mean 'forecast'?"),
        ("arbitrage prices.csv --timezone Mars/Olympus", "'Mars/Olympus' is no time zone"),
        ("arbitrage prices.csv --workers 0", "no whole number of 1 or more"),
        ("arbitrage prices.csv --out prices.csv/out", "prices.csv is no writable folder"),
        ("arbitrage", "Name a file of market data"),
        ("arbitage", "Did you mean 'arbitrage'?"),
        ("read prices.csv --step 7min", "no step that divides a day"),
        ("retrain", "This folder has no params.yaml"),
        ("demo .", "holds other files"),
    ],
)
def test_bad_input_gets_one_message_before_any_server_starts(command, message, capsys):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_an_absurd_sweep_is_refused_with_its_size(capsys):
    values = ",".join(map(str, range(1, 201)))
    sweeps = [f"--sweep=battery.{key}={values}" for key in ("power_mw", "capacity_mwh")]
    assert main(["arbitrage", "prices.csv", *sweeps]) == 2
    assert "in 40,000 combinations" in capsys.readouterr().err
