import pytest

from wattworth.errors import InputError
from wattworth.flows.forms import job_from_form
from wattworth.workspace import Workspace

DAYS = {"setting": "days", "values": "6; 12"}
SEED = {"setting": "seed", "value": "3"}


@pytest.fixture
def submit(tmp_path):
    return lambda **form: job_from_form(Workspace.open(tmp_path), "aggregation", **{"sample": True} | form)


def test_spare_and_repeated_rows_do_no_harm(submit):
    job = submit(sweep=[{}, DAYS, None], changes=[SEED, {"setting": None, "value": " "}, SEED], preset=None)
    assert [(each.settings.days, each.settings.seed) for each in job.variants] == [((6,), 3), ((12,), 3)]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"sweep": [{"setting": "days"}]}, "Row 1 under “Sweep” gives days no value"),
        ({"changes": [{}, {"value": "3"}]}, "Row 2 under “Other settings” has '3', but no setting"),
        ({"changes": [SEED, SEED | {"value": 4}]}, "gives seed as 4, and an earlier row as 3"),
        ({"sweep": [DAYS], "changes": [{"setting": "days", "value": "3"}]}, "days is under both"),
        ({"sweep": [SEED]}, "must have the fields setting and values"),
        ({"sweep": "days"}, "must be a list of rows"),
        ({"preset": "publishd"}, "There is no preset"),
        ({"sample": False}, "data/raw/system holds no files"),
    ],
)
def test_a_faulty_form_gets_one_message(submit, form, message):
    with pytest.raises(InputError, match=message):
        submit(**form)


def test_a_sweep_past_the_limit_is_refused_before_any_data_is_read(submit, monkeypatch):
    monkeypatch.delattr(Workspace, "read")
    values = ";".join(map(str, range(1, 201)))
    with pytest.raises(InputError, match="40,000 combinations"):
        submit(sweep=[{"setting": key, "values": values} for key in ("days", "seed")])
