from pathlib import Path

import pytest

from wattworth.errors import InputError
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.params import PlatformSettings
from wattworth.workspace.scaffold import TEMPLATES, template

CHECKOUT = Path(__file__).parents[2]
TEXT = "arbitrage:\n  battery:\n    capacity_mwh: 4.5  # größer, für 1 €\n"


def opened(folder, content):
    (folder / "params.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return Workspace.open(folder)


@pytest.mark.parametrize("path", TEMPLATES)
def test_the_checkout_is_the_same_workspace_that_users_get(path):
    assert (CHECKOUT / path).read_text(encoding="utf-8") == template(TEMPLATES[path])


def test_the_template_shows_the_defaults(tmp_path):
    workspace = opened(tmp_path, template("params.yaml"))
    assert workspace.params.model_dump() == PlatformSettings().model_dump()
    for name in catalogue.PACKAGES:
        assert workspace.studies[name].model_dump() == catalogue.study(name).settings().model_dump()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_it_reads_the_same_however_an_editor_saved_it(tmp_path, encoding, line_end):
    workspace = opened(tmp_path, TEXT.replace("\n", line_end).encode(encoding))
    assert workspace.settings("arbitrage").battery.capacity_mwh == 4.5


def test_tabs_and_no_break_spaces_count_as_spaces(tmp_path):
    assert opened(tmp_path, "arbitrage:\n\tseed:\xa07\n").settings("arbitrage").seed == 7


def test_an_empty_section_names_a_study_with_its_defaults(tmp_path):
    assert list(opened(tmp_path, "aggregation:\n").studies) == ["aggregation"]


def test_the_fetched_zone_and_places_hold_where_a_study_names_none(tmp_path):
    fetch = "fetch: {since: 2024-01-01, zone: FI, places: [{latitude: 60.2, longitude: 24.9%s}]}\n"
    workspace = opened(tmp_path, fetch % "" + "arbitrage:\n")
    assert workspace.settings("arbitrage").zone == "FI"
    assert workspace.settings("prosumers").place.latitude == 60.2

    workspace = opened(tmp_path, fetch % ", households: [cabin]" + "arbitrage: {zone: SE3}\n")
    assert workspace.settings("arbitrage").zone == "SE3"
    assert workspace.settings("prosumers").place.latitude is None
    assert workspace.settings("prosumers").places["cabin"].longitude == 24.9


def test_a_mistake_in_one_study_leaves_the_others_usable_for_daily_operation(tmp_path):
    (tmp_path / "params.yaml").write_text(TEXT + "aggregation: {dais: 3}", encoding="utf-8")
    workspace = Workspace.open(tmp_path, lenient=True)
    assert workspace.settings("arbitrage").battery.capacity_mwh == 4.5
    with pytest.raises(InputError, match=r"aggregation\.dais"):
        workspace.settings("aggregation")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arbitrag: {}", "no section 'arbitrag'. Did you mean 'arbitrage'"),
        ("arbitrage: {battery: {power: 1}}", "arbitrage.battery.power: .* Did you mean 'power_mw'"),
        ("arbitrage: {battery: {charge_efficiency: 1.2}}", "charge_efficiency: got 1.2, .* less than or"),
        ("arbitrage: {}\narbitrage: {}", "line 2: this key is given twice"),
        ("arbitrage:\n  seed: 1\n    years: 1", "line 3: .* indent with spaces"),
        ("retrain: {cron: nightly}", "retrain.cron: 'nightly' is no cron expression"),
        ("retrain: {cron: 30 3 * * 5L}", "retrain.cron: the scheduler cannot follow"),
        ("retrain: {cron: 30 3 LW * *}", "retrain.cron: the scheduler cannot follow"),
        ("retrain: {cron: 0 30 3 * * *}", "retrain.cron: .* has 6 fields"),
        ("alerts: {heartbeat: my-monitor}", "alerts.heartbeat: give an address"),
        ("retrain: {timezone: Berlin}", "retrain.timezone: 'Berlin' is no time zone"),
        ("format: 2", "reads format 1, not 2. Upgrade"),
        ("just a sentence", "holds no sections"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^params.yaml.*{message}"):
        opened(tmp_path, text)
