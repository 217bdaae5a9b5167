"""The unreliability of public dynamic fault trees, by `solve` and by Storm with its shortcuts.

Times are processor time. They include reading the file, and leave starting up out. Each tree is
asked at the longest time that has a known value. Trees that Storm refuses are left out.
"""

import json
import math
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate

import rarely
from validation import storm
from validation.measuring import run_python
from validation.public_trees import FOLDER, Row, rows
from validation.report import Report, compile_estimate, compile_exact

COLLECTIONS = "dft-examples/", "qcomp/"  # The others are the tools' own small test files.
LIMIT, TOLERANCE = 30, 0.02
TIME_STORM = """
import json, sys, time, stormpy.dft
from validation import storm
started = time.process_time()
value = storm.solve_tree(sys.argv[1], float(sys.argv[2]), has_shortcuts=True)
print(json.dumps([value, time.process_time() - started]))
"""


class Timed(NamedTuple):
    value: float
    seconds: float


def questions(folder: Path) -> list[Row]:
    listed = [
        row
        for row in rows(folder, "galileo")
        if row.name.startswith(COLLECTIONS) and row.measure.name == "unreliability"
    ]
    by_time = sorted(listed, key=lambda row: (row.paths, row.measure.t))
    return list({row.paths[0]: row for row in by_time}.values())


def by_storm(row: Row) -> Timed | None:
    """In a process of its own, so that it can be ended."""
    run = run_python("-c", TIME_STORM, str(row.paths[0]), str(row.measure.t), limit=LIMIT)
    if not run.succeeded and run.seconds < LIMIT:
        raise RuntimeError(run.output)
    if not run.succeeded:
        return Timed(math.nan, math.inf)
    value, seconds = json.loads(run.output.splitlines()[-1])
    return None if value is None else Timed(value, seconds)


def by_rarely(row: Row) -> Timed:
    started = time.process_time()
    result = rarely.solve(
        row.model(), row.measure, rng=1, workers=1, max_seconds=LIMIT, progress=False
    )
    seconds = time.process_time() - started
    return Timed(result.value, seconds if result.converged else math.inf)


def summary(runs: list[Timed]) -> str:
    seconds = [run.seconds for run in runs if run.seconds < math.inf]
    return (
        f"answers {len(seconds)} of {len(runs)} within {LIMIT} s; "
        f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.1f} s"
    )


def main(folder: Path = FOLDER) -> None:
    if not (folder.is_dir() and storm.IS_INSTALLED):
        print("Skipped: it needs stormpy, and the folder of public fault trees.")
        return
    compile_exact()
    compile_estimate()
    report, table, ours, theirs, errors = Report(), [], [], [], []
    for row in questions(folder):
        if other := by_storm(row):
            by_rarely(row)  # This run may compile.
            ours.append(own := by_rarely(row))
            theirs.append(other)
            errors.append(abs(own.value / row.value - 1))
            table.append([row.name, row.value, *own, *other])
    headers = "Question", "Known", "rarely", "s", "Storm", "s"
    print(tabulate(table, headers, floatfmt=("", ".4e", ".4e", ".3f", ".4e", ".3f")))
    wins = sum(other.seconds < own.seconds for own, other in zip(ours, theirs, strict=True))
    print(f"rarely {summary(ours)}\nStorm {summary(theirs)}\nStorm is quicker on {wins}.")
    report.check(max(errors) < TOLERANCE, f"rarely is within {max(errors):.2%} of the known values")
    report.finish()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
