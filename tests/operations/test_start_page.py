import asyncio
import re

import httpx
import pytest

from small import drop, last_days
from wattworth.servers.start_page import application
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("operations")


def test_status_plans_ledger_and_reports_are_a_click_away(crowned, command):
    home = last_days("homes", 40).query("household == 'heat-pump'").assign(household="<b>home")
    drop(crowned, "homes/meter.csv", home)
    command("plan --commit --day 2024-12-21")
    command("ledger")
    transport = httpx.ASGITransport(application(crowned))

    def get(path):
        return asyncio.run(httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1").get(path))

    start = get("/").text
    pages = {link: get(link).raise_for_status().text for link in re.findall('href="(/[^"]*)"', start)}
    assert "version 1" in start
    assert "market on 2024-12-21 (champion 1)" in pages["/plans"]
    assert "Total of 1 settled day" in pages["/ledger"]
    assert "version 1 of market" in pages["/reports/results/retrain"]
    assert not [page for page in (start, pages["/plans"], pages["/ledger"]) if "<b>" in page]

    store = Store(crowned / "mlruns")
    (night,) = store.client.search_runs(
        [store.experiment("retrain")], "metrics.promoted = 1 AND metrics.refused = 0"
    )
    assert get(f"/runs/{night.info.run_id}").text == pages["/reports/results/retrain"]
    for other in ("/reports/data/raw", "/reports/results/%2E%2E", "/runs/" + "0" * 32, "/params.yaml"):
        assert get(other).status_code == 404
