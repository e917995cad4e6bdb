import shutil
import subprocess
from io import BytesIO

import openpyxl
import pandas as pd
import pytest

from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.workbook import write_workbook
from wattworth.arbitrage.settings import ArbitrageSettings

TERMS = {
    "interest": 0.06,
    "inflation": 0.02,
    "tax": 0.3,
    "availability": 0.95,
    "upkeep_eur_kw_year": 4,
    "cycle_life": 3000,
    "ageing": {"fade_per_year": 0.01, "fade_per_1000_cycles": 0.02},
    "debt": {"share": 0.6, "interest": 0.04, "years": 7},
    "price_paths": {"day-ahead": [0.3, 1.2, 0.2, 1]},
}


def named(book, name):
    ((sheet, cell),) = book.defined_names[name].destinations
    return book[sheet][cell]


def recomputed(folder, *books):
    """Open the workbooks in LibreOffice. Saving them with openpyxl has dropped every stored result."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice's soffice is not on the path.")
    files = [folder / f"{number}.xlsx" for number in range(len(books))]
    for book, file in zip(books, files, strict=True):
        book.save(file)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", *files]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return [openpyxl.load_workbook(folder / "out" / file.name, data_only=True) for file in files]


def test_libreoffice_finds_our_figures_also_after_a_change(hindsight, peaked, tmp_path):
    frame = peaked([100], [130], start="2022-12-31")
    outcome = hindsight(frame, TERMS)
    file = outcome.files["investment.xlsx"]
    changed = openpyxl.load_workbook(BytesIO(file))
    for name, value in {"price_year": 2023, "price_per_kwh": 80, "cycle_life": 9000, "debt_share": 0}.items():
        named(changed, name).value = value
    same, other = recomputed(tmp_path, openpyxl.load_workbook(BytesIO(file)), changed)

    assert named(same, "net_present_value").value == pytest.approx(outcome.metrics["npv_eur"], rel=1e-9)
    stored = openpyxl.load_workbook(BytesIO(file), data_only=True)
    for sheet in stored:
        for ours, theirs in zip(sheet.values, same[sheet.title].values, strict=True):
            assert [cell or 0 for cell in theirs] == pytest.approx([cell or 0 for cell in ours], abs=1e-6), (
                ours[0]
            )

    terms = TERMS | {"investment_eur_kwh": 80, "cycle_life": 9000, "debt": {}}
    expected = hindsight(frame, terms).tables["cases.csv"].set_index("case").loc["2023"]
    found = [
        named(other, name).value for name in ("net_present_value", "project_irr", "payback", "lowest_cover")
    ]
    assert found == pytest.approx([*expected[["npv_eur", "irr", "payback_years"]], "none"])


def test_users_text_stays_text():
    settings = ArbitrageSettings()
    lifetime = pd.DataFrame({"day_ahead_eur": [1.0], "cycles": 1.0, "rainflow_cycles": 0.0})
    cases = [Case(settings.battery, settings.economics, lifetime, 1.0, 1.0)]
    about = {"Strategy": "=1+1", "Markets": "{=2+2}", "Source": "https://example.org"}
    file = write_workbook(cases, about, "EUR")
    sheet = openpyxl.load_workbook(BytesIO(file))["Assumptions"]
    cells = [row[1] for row in sheet.iter_rows() if row[0].value in about]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in about.values()
    ]
    assert file == write_workbook(cases, about, "EUR")
