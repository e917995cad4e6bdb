"""What every study is made of: settings, cells, an outcome and, for batteries, daily operation."""

from wattworth.study.cells import Cell, CellResult, Results
from wattworth.study.definition import Objective, Outcome, Study, StudySettings, TaskScores
from wattworth.study.models import FittedModel
from wattworth.study.operation import DayPlan, Operator, Score
from wattworth.study.plugins import is_plugin, load_plugin

__all__ = [
    "Cell",
    "CellResult",
    "DayPlan",
    "FittedModel",
    "Objective",
    "Operator",
    "Outcome",
    "Results",
    "Score",
    "Study",
    "StudySettings",
    "TaskScores",
    "is_plugin",
    "load_plugin",
]
