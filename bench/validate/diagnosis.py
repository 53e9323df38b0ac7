"""From what is known of each solver to its failures, its region and its counter-example."""

from typing import Any

import numpy as np
import pandas as pd

from bench.harness.storage.reader import Run
from bench.validate.blocks import size_of
from bench.validate.counterexample.choice import RoundingTrial, counterexample_of, is_refuted
from bench.validate.formulations.contract import Formulation
from bench.validate.region.fit import fit_region, varying
from bench.validate.region.map import count_map
from bench.validate.region.rule import Region
from bench.validate.scores import judged_rows, user_defined_solvers
from bench.validate.search.findings import Findings

_MOST_COUNTEREXAMPLES = 3


def findings_in_rows(run: Run, formulation: Formulation) -> dict[str, Findings]:
    """Gather what results.csv says of each solver. Their aggregates are left for the search."""
    found = {}
    for solver, judged in judged_rows(run, formulation).items():
        found[solver] = Findings()
        found[solver].keep(judged)
    return found


def failure_table(found: dict[str, Findings], formulation: Formulation) -> pd.DataFrame:
    """Make the table of failures.csv."""
    columns = ["solver", "verdict", "gap", *formulation.inputs, "instance", "family", "message"]
    blocks = {solver: each.listed_failures() for solver, each in found.items()}
    tables = [
        pd.DataFrame(block | {"solver": np.full(size_of(block), solver)})[columns]
        for solver, block in blocks.items()
        if block
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def diagnose(
    run: Run,
    formulation: Formulation,
    found: dict[str, Findings],
    model_in_python: str,
    trial: RoundingTrial | None = None,
) -> dict[str, Any]:
    """Fit the regions and choose the counter-examples, for JSON.

    Without a `trial`, no solver can be run, so the counter-examples keep all their digits.
    """
    regions: dict[str, Region | None] = dict.fromkeys(found)
    maps = {}
    for solver, each in found.items():
        if each.failed:
            sample = each.sample()
            quantities = varying(formulation.quantities(sample.block), sample.block)
            regions[solver] = region = fit_region(sample, quantities)
            if region:
                maps[solver] = count_map(region, sample, quantities)
    refuted = [solver for solver, each in found.items() if is_refuted(each.failures)]
    user_defined = [solver for solver in refuted if solver in user_defined_solvers(run)]
    examples = [
        counterexample_of(solver, found[solver].failures, regions[solver], trial)
        | {"model": model_in_python}
        for solver in user_defined[:_MOST_COUNTEREXAMPLES] or refuted[:1]
    ]
    return {
        "regions": {solver: region and region.record() for solver, region in regions.items()},
        "maps": maps,
        "counterexamples": examples,
    }
