"""Warnings that a run was stopped. A saved result has only their text to tell them by."""

from rarely.sampling.runner.ending import Ending

_STOPPED, _UNCONFIRMED = "Stopped", "was confirmed"


def stop_warning(how: str) -> str:
    """Begin with the word that `is_stop` looks for."""
    return f"{_STOPPED} {how}"


def stopped_short(ending: Ending, rtol: float) -> str:
    return stop_warning(
        f"{ending.value} before ±{100 * rtol:g}% {_UNCONFIRMED}; "
        "allow a longer run or ask for less precision."
    )


def is_stop(warning: str) -> bool:
    return warning.startswith(_STOPPED)


def is_short_of_precision(warning: str) -> bool:
    return _UNCONFIRMED in warning


def is_interruption(warning: str) -> bool:
    return stop_warning(Ending.INTERRUPTED.value) in warning
