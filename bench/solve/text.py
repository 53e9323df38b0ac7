"""The answer of `solve` for people: a table of the pairs, the outage, and the totals."""

from bench.drawing.terminal import print_table, printable
from bench.solve.outage import REASONS, SOLVER_FAULTS
from bench.solve.pairs import Pair
from bench.solve.sectors import MAX_COMPARED_USERS, Answer, Sector

_HEADER = ("strong", "weak", "mode", "alpha", "relay dBm", "strong rate", "weak rate")


def print_answer(answer: Answer) -> None:
    print(printable(settings(answer)), end="\n\n")
    named = answer.sectors[0].name is not None
    listed = [(sector, pair) for sector in answer.sectors for pair in sector.pairs]
    rows = [[sector.name or ""] * named + _row(answer, pair) for sector, pair in listed]
    print_table(["sector"] * named + list(_HEADER), rows, left=range(3 + named))
    if unserved := [(sector, pair) for sector, pair in listed if not pair.served]:
        print("\nIn outage:")
        for sector, pair in unserved:
            print(printable(f"  {_outage(answer, sector, pair)}"))
    print()
    if len(answer.sectors) > 1:
        totals = [
            [s.name or "", str(s.users), str(s.score.users_served), f"{s.score.sum_rate:.3f}"] for s in answer.sectors
        ]
        print_table(["sector", "users", "served", "sum rate"], totals)
        print()
    print("\n".join([totals_line(answer), *_remarks(answer)]))


def settings(answer: Answer) -> str:
    model, method = answer.model, answer.method
    relay = "" if model.mode == "noma" else f"{model.relay} relay power, budget {model.p_relay_dbm:g} dBm, "
    return (
        f"{method.solver} under {method.pairing}; {model.mode}, P_BS {model.p_bs_dbm:g} dBm, {relay}"
        f"noise {model.noise_dbm:g} dBm, r_min {model.r_min:g}"
    )


def totals_line(answer: Answer) -> str:
    served, sum_rate = answer.score
    return f"{served} of {_count(len(answer.channels.names), 'user')} served; sum rate {sum_rate:.3f} bit/s/Hz."


def _row(answer: Answer, pair: Pair) -> list[str]:
    names = answer.channels.names
    return [
        names[pair.strong],
        "(alone)" if pair.weak is None else names[pair.weak],
        pair.mode or "outage",
        _number(pair.alpha, ".4f"),
        "off" if pair.p_relay == 0 else _number(pair.p_relay_dbm, ".2f"),
        _number(pair.rate_strong, ".3f"),
        _number(pair.rate_weak, ".3f"),
    ]


def _outage(answer: Answer, sector: Sector, pair: Pair) -> str:
    who = " and ".join(answer.channels.names[user] for user in (pair.strong, pair.weak) if user is not None)
    them = "it" if pair.weak is None else "them"
    if pair.cause in SOLVER_FAULTS:
        remedy = f"--solver exact serves {them} at this P_BS."
    elif pair.p_bs_dbm_needed is None:
        remedy = f"No P_BS would serve {them}."
    else:
        remedy = f"A P_BS of {pair.p_bs_dbm_needed:.2f} dBm would serve {them}."
    where = "" if sector.name is None else f" (sector {sector.name})"
    return f"{who}{where}: {REASONS[pair.cause or '']}. {remedy}"


def _remarks(answer: Answer) -> list[str]:
    remarks = []
    if skipped := answer.channels.skipped:
        remarks.append(f"Skipped {_count(skipped, 'row')} with a missing value.")
    if (gain := answer.blossom_gain) and gain > (0, 0):
        rate = format(gain.sum_rate, "+.3f" if abs(gain.sum_rate) >= 0.01 else "+.2g")
        more = f"{_count(gain.users_served, 'more user')} served, and " * (gain.users_served > 0)
        basis = " (both pairings solved by exact)" * (answer.method.solver != "exact")
        remarks.append(f"--pairing blossom would do better: {more}{rate} bit/s/Hz in sum rate{basis}.")
    if not answer.channels.halves_only and any(sector.blossom_gain is None for sector in answer.sectors):
        remarks.append(
            f"Past {MAX_COMPARED_USERS} users a sector, blossom is not tried unasked; --pairing blossom may do better."
        )
    return remarks


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
