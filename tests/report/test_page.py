import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from wattworth.report import Chart, KeyFigure, Report, Section, Table, render

HOSTILE = "<b>=1+1 $\\frac{$"


def test_users_text_stays_text_and_the_page_needs_no_network():
    table = Table(pd.DataFrame({HOSTILE: [HOSTILE]}), HOSTILE)
    chart = Chart("c", HOSTILE, lambda figure: figure.subplots().set_title(HOSTILE))
    page = render(Report(HOSTILE, HOSTILE, [Section(HOSTILE, [HOSTILE, table, chart])], [HOSTILE]))
    assert "<b>" not in page
    assert "&lt;b&gt;=1+1" in page
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_numbers_are_rounded_by_the_size_of_their_column():
    frame = pd.DataFrame(
        {"year": [2024, 2025], "eur": [52959.41, -0.2], "share": [0.85, np.nan], "ok": [True, False]}
    )
    assert Table(frame, formats={"share": ".1%"}).rows() == [
        ["2024", "52,959", "85.0%", "yes"],
        ["2025", "0", "–", "no"],
    ]


def test_the_page_opens_with_the_verdict_its_figures_and_its_picture_and_ends_with_the_notes():
    chart = Chart("why", "The picture.", lambda figure: figure.subplots())
    figure = KeyFigure("NPV", "5.2 M€", "1.9 to 8.4 M€")
    report = Report("t", "Build it.", [Section("Details", [])], ["A caveat."], [figure], chart, ["A note."])
    page = render(report)
    parts = ["Build it.", "5.2 M€", "1.9 to 8.4 M€", "A caveat.", "The picture.", "Details</h2>", "A note."]
    assert sorted(parts, key=page.index) == parts
    assert report.charts() == [chart]


def test_section_links_work_in_a_sandbox_like_that_of_mlflow():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the path")
    sections = [Section(title, ["Text."] * 60) for title in ("First", "Second", "Third")]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page = browser.new_page()
        page.set_content('<iframe sandbox="allow-scripts" width="900" height="600"></iframe>')
        show = "(frame, html) => { frame.src = URL.createObjectURL(new Blob([html], {type: 'text/html'})) }"
        page.locator("iframe").evaluate(show, render(Report("t", "Verdict.", sections)))
        report = page.frame_locator("iframe")
        report.get_by_role("link", name="Second").click()
        expect(report.get_by_role("heading", name="Second")).to_be_in_viewport()
        assert report.get_by_role("heading", name="Second").bounding_box()["y"] < 100
        browser.close()
