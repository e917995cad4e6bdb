import pandas as pd

from commands import run

COLUMNS = {
    "arbitrage/results.csv": "year strategy tradable profit_eur share_of_optimum cycles",
    "arbitrage/schedules.parquet": "time strategy price_eur_mwh forecast_eur_mwh bought_mwh "
    "sold_mwh level_mwh",
    "arbitrage/cash_flows.csv": "case year cash_flow_eur equity_cash_flow_eur",
    "prosumers/options.csv": "household tariff price_year pv_kwp capacity_kwh bill_per_year cost_per_year",
    "prosumers/results.csv": "household pipeline mae_kwh cost excess_cost",
    "prosumers/schedules.parquet": "origin time household pipeline forecast_kwh charge_kwh discharge_kwh",
    "aggregation/results.csv": "year scenario method days profiling pv_mw wind_mw flexible_mw inert_mw "
    "capacity_error_mw",
}


def test_the_demo_writes_each_studys_files_and_says_that_they_are_synthetic(tmp_path):
    output = run(tmp_path, "wattworth", "demo", "--direct", "--workers=1")
    assert output.count("0 failed") == 3
    assert "Warning" not in output
    assert pd.read_csv(tmp_path / "demo/results/prosumers/sizing.csv")["days"].min() > 350
    for name, columns in COLUMNS.items():
        path = tmp_path / "demo/results" / name
        table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        assert set(columns.split()) <= set(table.dropna(axis=1, how="all"))
        assert "The data is synthetic" in path.with_name("report.html").read_text(encoding="utf-8")
