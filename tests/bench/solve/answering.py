from bench.harness.execution.method import Method
from bench.harness.execution.runner import Runner
from bench.solve.planning import CellPlanning
from bench.solve.sectors import plan_sectors


def answer_to(channels, model, solver, pairing):
    with Runner() as runner:
        return plan_sectors(
            channels, model, 0, CellPlanning(Method.of(solver, pairing), 0, 10, runner)
        )
