"""The figures, the table and the numbers of paper.tex: `python results.py [FOLDER [TRIALS]]`."""

import sys
from pathlib import Path

from bench import run_sweep

HERE = Path(__file__).parent
MODELS = HERE.parent / "models"
TRIALS = 100
POWER_DBM = 40  # wherever it is not swept
USERS = 8
# The names in the legends.
OPTIMAL = "Optimal relaying"
PROPOSED = "Proposed relaying"
NEAR_FAR = "Near–far relaying"

COMMON = {
    "model": {
        OPTIMAL: f"{HERE}/system.py:harvesting_relay",
        "NOMA": f"{MODELS}/downlink.py:downlink",
        "OMA": f"{MODELS}/oma.py:oma",
    },
    "pairing": {PROPOSED: f"{HERE}/heuristic.py:alternating_assignment"},
    "baselines": ["exact/nested"],
    "label": {"exact/nested": NEAR_FAR},
    "channel": f"{HERE}/system.py:room",
    "selective": True,
    "budget": "shared",
    "objective": "energy-efficiency",
    "circuit_watts": 0.1,
    "noise_dbm": -20,
    "r_min": 1,
}


def simulate(trials):
    """Sweep the budget, the users, and the model's option."""
    settings = {
        "power": {"over": ("p_bs_dbm", [20, 24, 28, 32, 36, POWER_DBM]), "users": USERS},
        "users": {"over": ("users", [4, 6, 8, 10]), "p_bs_dbm": POWER_DBM},
        "eta": {"over": ("eta", [0.1, 0.3, 0.5, 0.7, 0.9]), "p_bs_dbm": POWER_DBM, "users": USERS},
    }
    return {name: run_sweep(**each, **COMMON, trials=trials) for name, each in settings.items()}


def draw(runs, folder):
    """Write the figures. Their small print goes, for the captions say the same."""
    figures = {
        "served": ("power", "users_served", ""),  # it stands on top of the next
        "power": ("power", "energy_efficiency", r"Power budget, $P$ (dBm)"),
        "users": ("users", "energy_efficiency", r"Users, $N$"),
        "eta": ("eta", "energy_efficiency", r"Conversion efficiency, $\eta$"),
    }
    for name, (sweep, quantity, x_label) in figures.items():
        axes = runs[sweep].plot(quantity)
        axes.set_xlabel(x_label)
        axes.set_ylim(bottom=0)
        figure = axes.figure
        figure.suptitle("")
        if x_label:
            figure.set_figheight(2.25)
            axes.set_ylabel("Efficiency (bit/s/Hz/W)")
        else:
            figure.set_figheight(1.35)
            figure.legends[0].remove()
            axes.tick_params(labelbottom=False)
            axes.set(ylim=(0, USERS + 0.6), yticks=range(0, USERS + 1, 2))
        axes.yaxis.set_label_coords(-0.075, 0.5)  # so that the panels line up on the page
        figure.savefig(folder / f"{name}.pdf")


def tabulate(runs, folder):
    """Write the table, and as LaTeX commands the numbers that the text quotes."""
    table = runs["power"].latex(["users_served", "sum_rate", "energy_efficiency"], x=POWER_DBM)
    (folder / "table.tex").write_text(table, encoding="utf-8")
    means = runs["power"].summary.query("x == @POWER_DBM").set_index("label")
    efficiency = means["energy_efficiency"]
    numbers = {
        "trials": means["trials"].max(),
        "lossProposed": f"{100 * means.at[PROPOSED, 'gap']:.1f}",
        "optimalProposed": f"{100 * means.at[PROPOSED, 'optimal']:.0f}",
        "lossNearFar": f"{100 * means.at[NEAR_FAR, 'gap']:.0f}",
        "timesNoma": f"{efficiency[OPTIMAL] / efficiency['NOMA']:.1f}",
        "timesOma": f"{efficiency[OPTIMAL] / efficiency['OMA']:.1f}",
    }
    commands = [f"\\newcommand{{\\{name}}}{{{value}}}\n" for name, value in numbers.items()]
    (folder / "numbers.tex").write_text("".join(commands), encoding="utf-8")


def main(folder=".", trials=TRIALS):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    runs = simulate(int(trials))
    if any((run.summary["proven"] < 1).any() for run in runs.values()):
        sys.exit("The paper says that every optimum is proven, but some are only the best known.")
    draw(runs, folder)
    tabulate(runs, folder)
    print(runs["power"].finding)


if __name__ == "__main__":
    main(*sys.argv[1:])
