"""Every method on the models that are known to break some: how often is it silently wrong?

The precision asked for is low, so that a run may stop on a narrow sample. Merely reaching the
limit does not count as a warning, unless it leaves no estimate.
One argument, if given, is the number of seeds.
"""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from tabulate import tabulate

import rarely
from validation.effort import doubts_of
from validation.report import Report

SEEDS = int(sys.argv[1]) if sys.argv[1:] else 8
RTOL, EVENTS, SECONDS = 0.3, 1_500_000, 1.5
MOST_DEVIATION = 4.5
FORCED = rarely.BalancedBiasing(forcing=True)
QUESTIONS = [
    *(
        (name, rarely.Unavailability())
        for name in ("three-types-8", "three-types-20", "six-types-16")
    ),
    ("one-type-20", rarely.MTTF()),
    ("three-types-busy", rarely.CycleFailure()),
    ("computing-unbalanced", rarely.Unavailability()),
    ("computing", rarely.Unreliability(16384)),
    ("three-types-8", rarely.Unreliability(10)),
    ("network-20-rare", rarely.Unavailability()),
]


def verdicts(name: str, measure) -> dict[str, Counter]:
    model, found = rarely.example(name), defaultdict(Counter)
    truth = rarely.exact(model, measure, rtol=1e-6).value
    methods = {method: method for method in rarely.applicable(model, measure)}
    for label, method in (methods | ({"forcing": FORCED} if hasattr(measure, "t") else {})).items():
        for seed in range(SEEDS):
            limits = {"max_events": EVENTS, "max_seconds": SECONDS}
            run = rarely.estimate(
                model, measure, method, rtol=RTOL, rng=seed, workers=1, progress=False, **limits
            )
            warns = run.events == 0 or bool(doubts_of(run))
            is_off = not abs(run.value - truth) <= MOST_DEVIATION * run.std_error < float("inf")
            found[label].update(runs=1, off=is_off, silent=is_off and not warns, warned=warns)
            if is_off and not warns:
                print(f"{name}: {run}\n  but the value is {truth:.4e}", flush=True)
    return found


def main() -> None:
    report, totals = Report(), defaultdict(Counter)
    report.heading(f"Runs that give no estimate, or are over {MOST_DEVIATION} standard errors off")
    with ProcessPoolExecutor(2) as pool:
        for found in pool.map(verdicts, *zip(*QUESTIONS, strict=True)):
            for label, counts in found.items():
                totals[label] += counts
    columns = "runs", "warned", "off", "silent"
    print(
        tabulate(
            [[label, *(own[key] for key in columns)] for label, own in totals.items()],
            ["", *columns],
        )
    )
    whole = sum(totals.values(), Counter())
    report.check(
        whole["silent"] < 0.01 * whole["runs"],
        f"{whole['off']} of {whole['runs']} runs were off, and {whole['silent']} of them silently",
    )
    report.finish()


if __name__ == "__main__":
    main()
