from solvers.evaluation import rechecked  # noqa: F401
from solvers.independent import fell_back, inner_problems  # noqa: F401
from solvers.judging.service import served_in_pairs  # noqa: F401
from solvers.judging.verdicts import Score, best_score  # noqa: F401
from solvers.pairing import BEST_PAIRING  # noqa: F401
from solvers.results import blank_plan  # noqa: F401
