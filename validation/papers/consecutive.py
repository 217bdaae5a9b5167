"""The consecutive 4-out-of-60 system of "Recent advances in RESTART simulation", by two methods.

The parameters are guessed (see docs/validation.md), so the paper's figures are shown but are no
target. The default method and RESTART must agree.
"""

import math

import rarely
from validation.report import Report

LIFETIMES = {
    "EL A": {"rate": 0.001},
    "EL B": {"rate": 0.0003},
    "EL C": {"rate": 0.0001},
    "WL A": {"distribution": "weibull", "shape": 2, "scale": 1128.5},
    "WL B": {"distribution": "weibull", "shape": 2, "scale": 3761.3},
    "WL C": {"distribution": "weibull", "shape": 2, "scale": 11283.8},
}
CASES = [
    ("EL A", 0, rarely.Unreliability(25), 3.4e-6),
    ("EL A", 0, rarely.Unreliability(5), 3.8e-8),
    ("EL A", 0, rarely.Unreliability(1), 1.2e-10),
    ("WL A", 0, rarely.Unreliability(25), 8.6e-13),
    ("WL A", 640, rarely.Unreliability(25), 8.3e-6),
    ("WL A", 640, rarely.Unreliability(1), 2.0e-10),
    *(
        (name, 0, rarely.Unavailability(), published)
        for name, published in zip(
            LIFETIMES, (1.6e-5, 4.6e-8, 4.2e-10, 2.2e-5, 8.8e-8, 5.6e-10), strict=True
        )
    ),
    *(
        (name, 0, rarely.MTBF(), published)
        for name, published in zip(
            LIFETIMES, (5.8e5, 2.8e8, 2.1e9, 8.9e5, 1.4e8, 1.7e9), strict=True
        )
    ),
]


def line(lifetime: dict, age: float) -> rarely.Model:
    unit = rarely.Component(
        copies=60,
        lifetime=lifetime,
        age=age,
        neighbour_stress=[1.4, 1.8, 2.2],
        repair={"distribution": "lognormal", "mu": 1.21, "sigma": 0.8},
        crew="crew",
    )
    return rarely.Model(
        components={"unit": unit},
        crews={"crew": rarely.Crew(discipline="risk")},
        down="consecutive(4, unit)",
        failures_while_down=False,
    )


def main() -> None:
    report = Report()
    report.heading("Consecutive 4-out-of-60, lognormal repair by risk")
    for seed, (name, age, measure, published) in enumerate(CASES):
        model = line(LIFETIMES[name], age)
        limits = {"max_events": 5_000_000, "max_seconds": None}
        runs = [
            rarely.estimate(model, measure, method, rtol=rtol, rng=seed, **limits)
            for method, rtol in (("guided", 0.05), (rarely.Restart("distance"), 0.1))
        ]
        apart = (runs[0].value - runs[1].value) / math.hypot(*(run.std_error for run in runs))
        label = f"{name}{f', age {age}' if age else ''}, {measure.name} {getattr(measure, 't', '')}"
        ours = ", ".join(f"{run.method} {run.value:.2e} ±{run.relative_error:.0%}" for run in runs)
        report.check(
            abs(apart) < 4 and max(run.relative_error for run in runs) < 0.5,
            f"{label:34} {ours}; published {published:.1e}",
        )
    report.finish()


if __name__ == "__main__":
    main()
