"""Print the benchmark's table and draw its figure, from the stored curves: python benchmarks/tuners/summarise.py"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from replay import TUNERS, irace_seconds, read_curves
from table import FOLDER, Repetition, Table

from vrptune.experiments.reports import MARKERS, PALETTE, Chart
from vrptune.experiments.reports.figures import render
from vrptune.experiments.statistics import mean_interval

TABLES = {"paper": "paper: N_p, I_max and I_ILS under a cap", "default": "default: five parameters at equal time"}
NAMES = {"vrptune": "vrptune", "irace": "irace", "smac": "SMAC3", "tpe": "TPE + Wilcoxon", "random": "random search"}
FIGURE = FOLDER.parents[1] / "docs" / "tuner-benchmark.svg"


def points(table: str, tuner: str) -> tuple[NDArray, NDArray]:
    """Shares of irace's CPU time, and each repetition's score there. Until a tuner has an answer, the start is it."""
    stored, full = read_curves(table, tuner), irace_seconds(table)
    if len(stored["budgets"]) > 1:
        ends = np.array([[curve[-1] for curve in curves] for curves in stored["curves"]])
        return ends[..., 0].mean(axis=1) / full, ends[..., 1]
    shares = 2 ** np.arange(-2, 1.6, 1 / 8) / 3
    shares = np.array([*shares[shares < TUNERS[tuner][2][0]], TUNERS[tuner][2][0]])
    recorded, scores = Table.load(table), []
    for number, curve in enumerate(stored["curves"][0]):
        seconds, values = np.array([(0, Repetition(recorded, number).score(recorded.about["start"])), *curve]).T
        scores.append(values[np.searchsorted(seconds, shares * full, side="right") - 1])
    return shares, np.array(scores).T


def near(table: str, tuner: str, share: float) -> tuple[float, NDArray]:
    shares, scores = points(table, tuner)
    index = int(np.abs(np.log(shares / share)).argmin())
    return float(shares[index]), scores[index]


def draw(figure: Any) -> None:
    for axes, (table, title) in zip(figure.subplots(1, 2), TABLES.items(), strict=True):
        for (tuner, name), colour, marker in zip(NAMES.items(), PALETTE, MARKERS, strict=False):
            shares, scores = points(table, tuner)
            mean, error = scores.mean(axis=1), scores.std(axis=1, ddof=1) / np.sqrt(scores.shape[1])
            style = {"color": colour, "marker": marker, "markevery": 1 if len(shares) < 8 else 4}
            axes.plot(100 * shares, mean, label=name if table == "paper" else None, **style)
            axes.fill_between(100 * shares, mean - error, mean + error, color=colour, alpha=0.15, linewidth=0)
        axes.axhline(near(table, "irace", 1)[1].mean(), color=PALETTE[1], linestyle=":")
        axes.axvline(100 / 3, color="grey", linestyle=":")
        axes.set(xscale="log", yscale="log", title=title, xlabel="CPU time (% of irace's at 1,000 runs)")
        axes.set_ylabel("Held-out cost above the best setting (%)")
    figure.legend(loc="outside lower center", ncols=len(NAMES))


def main() -> None:
    for table in TABLES:
        ours = near(table, "vrptune", 1 / 3)[1]
        print(f"\n`{table}`, where irace's 1,000 runs take {irace_seconds(table):.0f} CPU seconds:\n")
        print("| tuner | CPU time | held-out cost | minus vrptune at a third |\n| --- | --- | --- | --- |")
        rows = [("vrptune", 1 / 3), ("irace", 1), *((tuner, 1 / 3) for tuner in list(NAMES)[1:])]
        for tuner, wanted in (*rows, ("vrptune", 1 / 6), ("vrptune", 1)):
            share, scores = near(table, tuner, wanted)
            paired = "{:+.2f} [{:+.2f}, {:+.2f}]".format(*mean_interval(scores - ours)) * (
                scores is not ours and bool((scores != ours).any())
            )
            print(f"| {NAMES[tuner]} | {share:.1%} | {scores.mean():.2f}% | {paired} |")
    FIGURE.write_bytes(render(Chart("tuners", "", draw, (8.0, 3.4)))["svg"])


if __name__ == "__main__":
    main()
