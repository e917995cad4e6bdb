"""Running a study's graph in the test's own process, without a cache, and with its errors let through."""

from wattworth.flows.job import run_directly
from wattworth.runner.executor import Execution, Executor
from wattworth.runner.job import plan_job
from wattworth.runner.workers import Failure, ThisProcess


class PlainExecutor(Executor):
    """Keeps each result by its cell's name. The cells named in `failing` fail."""

    def __init__(self, failing=()):
        super().__init__(ThisProcess())
        self.failing, self.results = failing, {}

    def run(self, cell):
        self.results[cell.name] = Failure("It failed.") if cell.name in self.failing else cell.compute()
        return Execution(self.results[cell.name], {})


def outcome_of(study, settings, data, executor=None):
    """Return the study's own outcome, without the sections on its data and settings."""
    result = run_directly(plan_job(study, settings, data), executor or PlainExecutor())
    (outcome,) = result.variants.values()
    return outcome
