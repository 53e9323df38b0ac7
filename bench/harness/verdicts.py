"""The verdicts that a solve can get."""

GAP_TOLERANCE = 1e-4  # bit/s/Hz

RIGHT = ("optimal", "infeasible")
WRONG = ("suboptimal", "missed", "invalid", "beats-reference", "error")
# What `validate` holds against a solver. To beat the reference is a fault of the reference.
FAILURES = ("suboptimal", "missed", "invalid", "error", "timeout")
UNANSWERED = ("timeout", "skipped")
# Neither right nor wrong: the reference's search ended before it could tell.
UNPROVEN = "unproven"
VERDICTS = (*RIGHT, *WRONG, *UNANSWERED, UNPROVEN)
# Those of a valid point, which has a gap.
VALID = ("optimal", "suboptimal", "beats-reference")

# A solve whose search reached a limit has a message that starts so.
STOPPED_EARLY = "stopped early: "
# The message of a solve that is skipped for its time, and so counts against its solver.
TOO_SLOW = "not started: the smaller cells show that it would pass the time limit"
