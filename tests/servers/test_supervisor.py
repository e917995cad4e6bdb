from types import SimpleNamespace

from wattworth.servers.supervisor import Supervisor


class DyingChild:
    name, log, has_stopped = "The MLflow UI", "mlflow.log", True

    def __init__(self, clock):
        self.clock, self.restarts = clock, []

    def restart(self):
        self.restarts.append(self.clock.now)


def test_a_child_that_keeps_dying_is_restarted_ever_more_slowly_and_told_of_once():
    clock = SimpleNamespace(now=0)
    child, told = DyingChild(clock), []
    supervisor = Supervisor([child], told.append, lambda: clock.now)
    for clock.now in range(1200):
        supervisor.look()
    assert child.restarts == [0, 2, 6, 14, 30, 62, 126, 254, 510, 810, 1110]
    assert len(told) == 1

    clock.now += 3600
    supervisor.look()
    assert len(told) == 2
