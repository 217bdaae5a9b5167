"""Seconds to ±1% for every method on every markov reference row. Run it on an idle machine."""

import math
import time

from tabulate import tabulate

import rarely
from rarely.methods.choice import METHODS
from validation.effort import doubts_of
from validation.reference import Row, markov_rows
from validation.report import Report, compile_methods

LIMIT = 0.4  # Seconds of sampling, but for auto. A slower method's time is projected.
QUICK_ENOUGH, SLACK = 0.1, 2
REPEATS = 3  # For auto and its best rival, whose least time counts.
LEGEND = """\
Two threads, set-up included. ~ is projected from a run of 0.4 s, ? is a run with a warning or no
estimate, ! is one over 4.5 standard errors off with no warning, and - does not apply."""


def timed(row: Row, method: str, seed: int) -> tuple[float, str]:
    """Return the seconds to a trustworthy ±1%, or infinity, and the table's entry."""
    model, started = rarely.example(row.model), time.perf_counter()
    limit = None if method in ("auto", "guided") else LIMIT
    result = rarely.estimate(
        model, row.measure, method, rng=seed, workers=2, max_seconds=limit, progress=False
    )
    seconds = time.perf_counter() - started
    if doubts_of(result):
        return math.inf, "?"
    if row.deviation(result) > 4.5:
        return math.inf, "!"
    if result.converged:
        return seconds, f"{seconds:.2f}"
    return math.inf, f"~{float(f'{seconds * (result.relative_error / 0.01) ** 2:.2g}'):g}"


def main(report: Report) -> None:
    compile_methods()
    table, verdicts = [], []
    for seed, row in enumerate(markov_rows()):
        names = rarely.applicable(rarely.example(row.model), row.measure)
        results = {name: timed(row, name, seed) for name in names}
        table.append([row.label, *(results.get(name, (0, "-"))[1] for name in METHODS)])
        rival = min((name for name in names if name != "guided"), key=lambda name: results[name][0])
        auto, best = results["guided"][0], results[rival][0]
        for _ in range(REPEATS - 1):
            auto = min(auto, timed(row, "auto", seed)[0])
            best = min(best, timed(row, rival, seed)[0]) if best < math.inf else best
        against = f"{rival} {best:.2f} s" if best < math.inf else f"no other within {LIMIT} s"
        is_met = auto < QUICK_ENOUGH or auto <= SLACK * min(best, LIMIT)
        verdicts.append((is_met, f"{row.label} auto {auto:.2f} s; {against}"))

    report.heading("Seconds to ±1%")
    headers = ["", *(name.replace("-", "\n", 1) for name in METHODS)]
    print(tabulate(table, headers, disable_numparse=True), LEGEND, sep="\n")
    report.heading("auto is within 2 times of the best method, or under 0.1 s")
    for verdict in verdicts:
        report.check(*verdict)


if __name__ == "__main__":
    results = Report()
    main(results)
    results.finish()
