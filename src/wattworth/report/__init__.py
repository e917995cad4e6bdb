"""The self-contained HTML page that all studies share."""

from wattworth.report.charts import COLOURS, DIVERGING, GREY, SEQUENTIAL, Chart
from wattworth.report.content import KeyFigure, Report, Section, Table
from wattworth.report.page import render

__all__ = [
    "COLOURS",
    "DIVERGING",
    "GREY",
    "SEQUENTIAL",
    "Chart",
    "KeyFigure",
    "Report",
    "Section",
    "Table",
    "render",
]
