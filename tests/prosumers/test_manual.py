import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

PAGE = (Path(__file__).parents[2] / "docs/prosumers.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.S | re.M)


@pytest.mark.parametrize("params", blocks("yaml"), ids=["tariff", "pv", "tariffs", "recipe", "forecaster"])
def test_the_manuals_settings_and_forecaster_work(study, readings, tmp_path, monkeypatch, params):
    (tmp_path / "usual.py").write_text(blocks("python")[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    settings = YAML(typ="safe").load(params)["prosumers"]

    controls = {"controls": ["self-consumption"]} if "pv" in settings else {}
    results = study(readings(12), origins=1, **controls, **settings).results
    assert results["pipeline"].tolist() == settings.get("pipelines", ["median"])
    assert results["cost"].is_unique
