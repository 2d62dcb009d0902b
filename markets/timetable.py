"""When units are scheduled to start and stop after a real-time window, from their day-ahead status."""

import numpy as np


def first_from(holds: np.ndarray) -> np.ndarray:
    """For each row and column, the first column from there on in which it holds, or infinity."""
    places = np.where(holds, np.arange(holds.shape[1]), np.inf)
    return np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]


class Timetable:
    """`on` is by unit and interval of the day. The last status that is known holds for ever.

    A unit stays on where a stop would leave it less than its `rest`, in intervals, before its next start.
    The methods take and return arrays with a row for each unit.
    """

    def __init__(self, on: np.ndarray, rest: np.ndarray) -> None:
        self.on, self._last = on, on.shape[1] - 1
        self._units = np.arange(len(on))[:, None]
        self.next_start = first_from(on)
        self._next_stop = first_from(~on & (self.next_start >= np.arange(on.shape[1]) + rest))

    def next_stop(self, earliest: np.ndarray) -> np.ndarray:
        known = np.minimum(earliest, self._last).astype(int)
        return np.asarray(np.maximum(earliest, self._next_stop[self._units, known]))

    def set_losses(self, loss: np.ndarray) -> None:
        """What each unit loses in each interval, if it runs where it is not scheduled."""
        unscheduled = loss * ~self.on
        self._loss_before = np.column_stack([np.zeros(len(loss)), unscheduled[:, :-1].cumsum(axis=1)])
        self._last_loss = unscheduled[:, -1:]

    def loss(self, first: np.ndarray | int, earliest_stop: np.ndarray) -> np.ndarray:
        """The loss of the unscheduled intervals from the `first` on, for a unit that cannot stop sooner."""
        stop = self.next_stop(earliest_stop)
        known = np.minimum(stop, self._last).astype(int)
        beyond = np.where(stop < np.inf, stop - known, 0) * self._last_loss
        return np.asarray(
            self._loss_before[self._units, known] - self._loss_before[self._units, first] + beyond
        )
