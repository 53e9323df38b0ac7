"""The first sentences of a report: who is right, how sure that is, and where the others fail."""

import math
from collections.abc import Mapping, Sequence

from bench.drawing.solver_sections import beaten_sentence, reference_name
from bench.harness.verdicts import FAILURES, RIGHT, UNPROVEN
from bench.validate.counterexample.choice import REFUTING
from bench.validate.region.rule import Region
from bench.validate.scores import Scores, user_defined_solvers
from bench.validate.search.findings import Aggregate
from bench.validate.search.loop import MOST_LOSSES
from bench.validate.settings import SEARCH_SECONDS
from problems.units import to_db

_CONFIDENCE = 0.95
_FAILURES_FOR_A_RULE = 30
# Below this SNR, the gains and the noise are most likely in different units.
_NO_SIGNAL = 0.01


def headline(
    scores: Scores, regions: Mapping[str, Region | None], examples: Mapping[str, str]
) -> str:
    """Write the finding. `examples` has a sentence for each solver that has a counter-example."""
    totals = {solver: aggregate for solver, aggregate in scores.totals.items() if tried(aggregate)}
    if not totals:
        return "Nothing was tested: every solve was skipped."
    if scores.nothing_was_tested:
        return _nothing_tested(scores)
    featured = [solver for solver in featured_solvers(scores, list(examples)) if solver in totals]
    sentences = []
    for solver in featured:
        if totals[solver].count(*FAILURES):
            sentences.append(_failing(scores, solver))
            region = regions.get(solver)
            sentences.append(where_it_fails(region) if region else _no_rule(scores, solver))
            sentences.append(examples.get(solver, ""))
        else:
            clean = _never_failing(scores, [solver])
            sentences.append(
                f"{clean}; {_confidence(totals[solver])}" if scores.are_drawn else f"{clean}."
            )
    others = _of_the_others(scores, [solver for solver in totals if solver not in featured])
    # A user wants to hear of their own solver first. Without one, the comparison is the news.
    sentences = sentences + others if user_defined_solvers(scores.run) else others + sentences
    sentences.append(_improving(scores))
    sentences += _search_sentences(scores)
    # A reference that is beaten puts every other verdict in doubt, so that comes before all else.
    sentences.insert(0 if scores.reference_was_beaten else len(sentences), _beaten(scores))
    return " ".join(filter(None, sentences))


def featured_solvers(scores: Scores, with_example: list[str]) -> list[str]:
    """Name the solvers that the headline is about: the user's, or else a published closed form.

    Where several numerical solvers are compared on a model, it is about none of them alone.
    """
    if user_defined := user_defined_solvers(scores.run):
        return user_defined
    if "model" in scores.run.settings and len(scores.totals) > 1:
        return []
    return [solver for solver in scores.totals if solver in (*with_example, *scores.searched)]


def tried(aggregate: Aggregate) -> int:
    return aggregate.draws - aggregate.count("skipped")


def _no_rule(scores: Scores, solver: str) -> str:
    """Say that a solver's failures have no region, and what might give them one."""
    aggregate = scores.totals[solver]
    failed = aggregate.count(*FAILURES)
    if not aggregate.count("optimal", UNPROVEN):
        return "It never finds the optimum, so there is no rule to fit."
    sentence = "No short rule tells its failures apart"
    if scores.are_drawn and failed < _FAILURES_FOR_A_RULE:
        return f"{sentence}; a longer --search would give more of them to fit."
    if len(scores.run.settings.get("family", ())) > 1:
        return f"{sentence}; within one --family there may be one."
    return f"{sentence}."


def where_it_fails(region: Region) -> str:
    """Give a solver's rule, and how well it holds."""
    return (
        f"It fails where {region}: in {percent(region.inside)} of the feasible draws there, and in "
        f"{percent(region.outside)} elsewhere. That rule is a fit."
    )


def percent(share: float) -> str:
    """Write a share so that neither a rare failure nor a rare success is rounded away."""
    if share in (0, 1):
        return "all" if share else "none"
    if share < 0.1:
        return f"{float(f'{100 * share:.2g}'):.10f}".rstrip("0").rstrip(".") + "%"
    return "over 99.9%" if share > 0.9994 else f"{100 * share:.1f}".removesuffix(".0") + "%"


def _plural(scores: Scores) -> str:
    return "draws" if scores.are_drawn else f"{scores.formulation.noun}s"


def _failing(scores: Scores, solver: str) -> str:
    """Say how often a solver fails, and with which verdicts."""
    aggregate = scores.totals[solver]
    failed = aggregate.count(*FAILURES)
    counts = {verdict: aggregate.count(verdict) for verdict in FAILURES if aggregate.count(verdict)}
    kinds = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items())
    subject = f"{solver} is refuted: it fails" if aggregate.count(*REFUTING) else f"{solver} fails"
    sentence = f"{subject} in {failed:,} of {tried(aggregate):,} {_plural(scores)} ({kinds})."
    if aggregate.count(UNPROVEN):
        sentence += f" It is as good as the best known in {aggregate.count(*RIGHT, UNPROVEN):,}."
    return sentence


def _never_failing(scores: Scores, solvers: Sequence[str]) -> str:
    """Begin a sentence on solvers without a failure, which all have the same counts."""
    aggregate = scores.totals[solvers[0]]
    subject = f"{_listed(solvers)} {'is' if len(solvers) == 1 else 'are'}"
    instances = f"{tried(aggregate):,} {_plural(scores)}"
    if unproven := aggregate.count(UNPROVEN):
        return (
            f"{subject} as good as the best known in {tried(aggregate):,} of {instances}, "
            f"{unproven:,} of them without a proven optimum"
        )
    count = aggregate.count("feasible")
    feasible = {0: "none", tried(aggregate): "all"}.get(count, f"{count:,}")
    return f"{subject} right in all of {instances}, {feasible} of them feasible"


def _confidence(aggregate: Aggregate) -> str:
    """Bound the share of failures, by Clopper and Pearson's interval for none in so many draws."""
    # The share p for which n draws without a failure are just 5% likely: (1 − p)^n = 0.05.
    bound = -math.expm1(math.log(1 - _CONFIDENCE) / tried(aggregate))
    unit = 10 ** (math.floor(math.log10(bound)) - 1)  # that of the bound's second digit
    rounded_up = percent(min(math.ceil(bound / unit) * unit, 0.99))
    fails = "falls short of the best known" if aggregate.count(UNPROVEN) else "fails"
    return (
        f"so, with {_CONFIDENCE:.0%} confidence, it {fails} in under {rounded_up} of such draws. "
        "That is evidence, and no proof."
    )


def _of_the_others(scores: Scores, solvers: list[str]) -> list[str]:
    """Speak of the built-in solvers together, as far as their counts are alike."""
    alike: dict[tuple[int, ...], list[str]] = {}
    failing = {}
    for solver in solvers:
        aggregate = scores.totals[solver]
        if failed := aggregate.count(*FAILURES):
            failing[solver] = f"{tried(aggregate) - failed:,} of {tried(aggregate):,}"
        else:
            counts = tried(aggregate), aggregate.count("feasible"), aggregate.count(UNPROVEN)
            alike.setdefault(counts, []).append(solver)
    sentences = [f"{_never_failing(scores, names)}." for names in alike.values()]
    if failing:
        is_open = any(aggregate.count(UNPROVEN) for aggregate in scores.totals.values())
        quality = "as good as the best known" if is_open else "right"
        (first, count), *others = failing.items()
        parts = [f"{first} is {quality} in {count} {_plural(scores)}"]
        sentences.append(f"{_listed(parts + [f'{name} in {count}' for name, count in others])}.")
    return sentences


def _improving(scores: Scores) -> str:
    """Say which solvers beat the reference's best known point, if any did."""
    counts = [
        f"by {solver} in {aggregate.count('improves'):,}"
        for solver, aggregate in scores.totals.items()
        if aggregate.count("improves")
    ]
    if not counts:
        return ""
    return (
        f"The reference's best known point is beaten {_listed(counts)} of the {_plural(scores)}. "
        "All rows there are measured against the better point."
    )


def _search_sentences(scores: Scores) -> list[str]:
    """Say how far the search came, wherever that is short of its plan."""
    run = scores.run
    planned = run.settings.get("search", 0)
    if planned and "search" not in run.record:
        return [
            "The search for failures has not finished, so these are the rows alone; --resume it."
        ]
    sentences = []
    short = {solver: each for solver, each in scores.searched.items() if each.draws < planned}
    for solver, aggregate in short.items():
        came = f"after {aggregate.draws:,} of its {planned:,} draws"
        if aggregate.losses >= MOST_LOSSES:
            sentences.append(
                f"The search gave up on {solver} {came}, since it hung or crashed "
                f"{aggregate.losses} times."
            )
        else:
            sentences.append(
                f"The search of {solver} stopped {came}, at its limit of {SEARCH_SECONDS:g} s; "
                f"--search {planned} runs them all."
            )
    return sentences


def _beaten(scores: Scores) -> str:
    """Say whether a row, or else a draw of the search, disproves the reference."""
    if not (scores.run.rows["verdict"] == "beats-reference").any():
        for solver, aggregate in scores.searched.items():
            if count := aggregate.count("beats-reference"):
                instance, _ = aggregate.first["beats-reference"]
                return (
                    f"{reference_name(scores.run).capitalize()} was BEATEN by {solver} in "
                    f"{count:,} of the search's draws, first on {instance}."
                )
    if any(aggregate.count("improves") for aggregate in scores.searched.values()):
        return ""
    return beaten_sentence(scores.run)


def _nothing_tested(scores: Scores) -> str:
    """Say that no instance is feasible, and give the likeliest cause."""
    count = max(map(tried, scores.totals.values()))
    sentence = (
        f"Nothing was tested: none of the {count:,} {_plural(scores)} is feasible, so a solver "
        "that never answers would pass too."
    )
    rows = scores.run.rows
    snr = scores.formulation.strongest_snr({name: rows[name].to_numpy() for name in rows})
    if snr < _NO_SIGNAL:
        highest = f"The highest SNR in the rows is {to_db(snr):.0f} dB" if snr else "Every SNR is 0"
        return f"{sentence} {highest}; see whether --noise-dbm and --p-bs-dbm fit the gains."
    return f"{sentence} Lower --r-min, give more power, or check the constraints."


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
