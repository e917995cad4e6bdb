import pytest

import real_home_assistant


@pytest.fixture(scope="package")
def installation(tmp_path_factory):
    with real_home_assistant.running(tmp_path_factory.mktemp("home_assistant") / "config") as installation:
        yield installation


@pytest.fixture
def server(installation, monkeypatch):
    """The installation with an empty dashboard and no plan, and a user's token in the environment."""
    installation.ask("energy/save_prefs", energy_sources=[])
    installation.forget_plans()
    monkeypatch.setenv("HOME_ASSISTANT_TOKEN", installation.tokens["user"])
    return installation
