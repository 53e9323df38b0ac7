from solvers.judging.verdicts import judge_pairs, judge_plan  # noqa: F401
