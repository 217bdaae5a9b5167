"""How a run came to an end."""

from enum import Enum


class Ending(Enum):
    CONVERGED = "at the precision asked for"
    SECONDS = "at the time limit"
    EVENTS = "at the event limit"
    HOPELESS = "early"
    INTERRUPTED = "by Ctrl-C"
    EXECUTOR_LOST = "by the loss of the executor"

    @property
    def is_abrupt(self) -> bool:
        """Tell whether the run was ended from outside, so that no further run should follow."""
        return self in (Ending.INTERRUPTED, Ending.EXECUTOR_LOST)
