import shutil
import socket

import httpx
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from commands import eventually, run
from small import write_params
from wattworth.servers.addresses import answers, free_port

pytestmark = pytest.mark.xdist_group("served")

PATIENCE_MS = 120_000


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the path")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium,
            args=["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = browser.new_page(viewport={"width": 1500, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield page
        browser.close()


def ended(served, flow, run_id=None):
    runs = served.runs_of(flow, "COMPLETED", "FAILED", "CRASHED")
    return next(
        (each for each in reversed(runs) if run_id in (None, each["id"]) and each["deployment_id"]), None
    )


def test_the_schedule_fires_and_promotes_a_champion(served):
    first = eventually(lambda: ended(served, "retrain"))
    assert (first["auto_scheduled"], first["state_type"]) == (True, "COMPLETED"), first["state"]
    address = f"{served.mlflow}/api/2.0/mlflow/registered-models/alias?name=arbitrage-market&alias=champion"
    assert httpx.get(address, trust_env=False, timeout=60).json()["model_version"]["version"] == "1"


def test_a_sweep_from_the_short_form_is_a_graph_and_leads_to_its_winner_in_mlflow(served, page):
    page.goto(f"{served.prefect}/v2/deployments/deployment/{served.deployment('arbitrage')['id']}/run")
    assert page.get_by_role("button", name="Submit").bounding_box()["y"] < 1000
    for field, (setting, box, text) in enumerate(
        [("battery.capacity_mwh", "Values", "40, 1"), ("battery.power_mw", "Value", "3")]
    ):
        page.get_by_role("button", name="Add item").nth(field).click()
        page.get_by_role("button", name="Select Setting").last.click()
        page.get_by_role("option", name=setting).click()
        page.get_by_role("textbox", name=box, exact=True).fill(text)
    with page.expect_response("**/create_flow_run") as created:
        page.get_by_role("button", name="Submit").click()
    run_id = created.value.json()["id"]
    page.goto("about:blank")
    flow_run = eventually(lambda: ended(served, "arbitrage", run_id))
    assert (flow_run["name"], flow_run["state_type"]) == (
        "arbitrage sweep of battery.capacity_mwh",
        "COMPLETED",
    )

    def tasks():
        found = served.ask("task_runs/filter", flow_runs={"id": {"any_": [run_id]}})
        return found if any(each["name"] == "rank variants" for each in found) else None

    names = {each["id"]: each["name"] for each in eventually(tasks)}
    parents = {
        each["name"]: {names[one["id"]] for one in each["task_inputs"]["upstream"]} for each in tasks()
    }
    assert parents["trade 2024 yesterday · capacity_mwh=1"] == {
        "read market · capacity_mwh=1",
        "forecast prices 2024 yesterday · capacity_mwh=1",
    }
    assert {name for name in parents if not parents[name]} == {
        f"read market · capacity_mwh={n}" for n in (1, 40)
    }
    forecasts = sorted(each["state_name"] for each in tasks() if each["name"].startswith("forecast"))
    assert forecasts == ["Cached", "Completed"]

    def follow(artifact, link):
        page.goto(f"{served.prefect}/v2/runs/flow-run/{run_id}?tab=Artifacts")
        page.get_by_role("heading", name=artifact).click()
        page.get_by_role("link", name=link).last.click()

    follow("mlflow-comparison", "Compare in MLflow")
    # The larger battery earns more, and is worth less.
    expect(page.locator(".ag-row[row-index='0']").get_by_role("link", name="capacity_mwh=1")).to_be_visible()
    expect(page.get_by_role("columnheader", name="npv_eur").first).to_be_in_viewport()
    page.reload()
    expect(page.get_by_role("columnheader", name="npv_eur").first).to_be_in_viewport()
    page.get_by_role("link", name="capacity_mwh=1").click()
    expect(page.get_by_role("row", name="battery.power_mw 3.0")).to_be_attached()
    follow("mlflow-run", "Open the run in MLflow")
    expect(page.get_by_text("capacity_mwh=1 wins among 2 variants")).to_be_attached()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("report.html").first.click()
    expect(page.frame_locator("iframe").locator(".answer")).to_contain_text("capacity_mwh=1 wins")


def test_the_retrains_report_is_linked_from_its_run_and_from_the_start_page(served, page):
    run_id = eventually(lambda: ended(served, "retrain"))["id"]
    page.goto(f"{served.prefect}/v2/runs/flow-run/{run_id}?tab=Artifacts")
    page.get_by_role("heading", name="report", exact=True).click()
    page.get_by_role("link", name="Open the report").last.click()
    expect(page.locator(".answer")).to_contain_text("version 1 of market")
    page.goto(served.start_page)
    page.get_by_role("link", name="retrain").click()
    expect(page.locator(".answer")).to_contain_text("version 1 of market")


def test_a_ui_that_dies_is_restarted_and_opens_an_experiment_on_its_runs(served, page):
    def mlflow():
        children = psutil.Process(served.process.pid).children()
        return next(child for child in children if "mlflow" in child.cmdline())

    mlflow().kill()
    eventually(lambda: not answers(f"{served.mlflow}/health"))
    eventually(lambda: answers(f"{served.mlflow}/health"))
    assert served.process.poll() is None
    page.goto(f"{served.mlflow}/#/experiments/1")
    page.wait_for_url("**/experiments/1/runs*")


def test_other_sites_pages_are_refused(served):
    for address in (f"{served.prefect}/api/health", f"{served.mlflow}/health", f"{served.start_page}/plans"):
        for headers, status in (
            ({}, 200),
            ({"Origin": "http://example.org"}, 403),
            ({"Host": "example.org"}, 403),
        ):
            assert httpx.get(address, headers=headers, trust_env=False, timeout=60).status_code == status


def test_a_busy_port_and_an_open_address_without_a_password_are_refused(tmp_path):
    write_params(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        ports = ("--prefect-port", free_port(), "--mlflow-port", port)
        assert f"Port {port} is busy" in run(tmp_path, "wattworth", "serve", *ports, status=2)
    assert "WATTWORTH_PASSWORD" in run(tmp_path, "wattworth", "serve", "--host", "0.0.0.0", status=2)
