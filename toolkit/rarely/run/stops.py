"""Warnings that a run was stopped. A saved result has only their text to tell them by."""

from rarely.sampling.runner.ending import Ending

_STOPPED, _UNCONFIRMED = "Stopped", "was confirmed"


def stopped_short(ending: Ending, rtol: float) -> str:
    return (
        f"{_STOPPED} {ending.value} before ±{100 * rtol:g}% {_UNCONFIRMED}; "
        "allow a longer run or ask for less precision."
    )


def is_stop(warning: str) -> bool:
    return warning.startswith(_STOPPED)


def is_short_of_precision(warning: str) -> bool:
    return _UNCONFIRMED in warning


def is_interruption(warning: str) -> bool:
    return f"{_STOPPED} {Ending.INTERRUPTED.value}" in warning
