"""The feeder inside the plant's model: planes from the exact power flow, added where they are broken.

Losses and line loadings are convex in the injections and voltages concave, so their tangent planes
cut off nothing, except that those of the upper voltage limit err on the safe side. Where losses would
pay, as at a negative price, they are pinned to the latest plane, which is then moved until it fits.
"""

import numpy as np
from scipy import sparse

from optimization.branch_flow import Flow, RadialFlow
from optimization.program import Part
from optimization.solver import SolveError
from scenarios.kinds.vpp import VirtualPlant

# Limits are tightened by this much, per unit or as a share, so that the last small error breaks none.
_MARGIN = 1e-5
_LOSS_TOLERANCE = 2e-3
_MOST_ROUNDS = 300
_WORST_LIMITS = 3


class PlantFeeder:
    """A point has a row for each device's injection, and a last one for the load served."""

    def __init__(self, plant: VirtualPlant) -> None:
        assert plant.feeder is not None
        self._flow, self.feeder = RadialFlow(plant.feeder), plant.feeder
        at_node = np.equal.outer(plant.feeder.nodes, [device.bus for device in plant.devices])
        self._taken = np.column_stack([-1.0 * at_node, self._flow.load_shape])
        self.size_mw = max(plant.import_mw, plant.export_mw, 1e-3)

    def solve(self, points: np.ndarray, strict: bool = True) -> Flow:
        return self._flow.solve(self._taken @ points, strict)

    def excess(self, flow: Flow) -> np.ndarray:
        """How far each limit is broken: per unit of voltage, or as a share of a line's limit."""
        low, high = self.feeder.min_voltage - flow.voltage, flow.voltage - self.feeder.max_voltage
        return np.vstack([low, high, flow.mva / self._flow.limit_mva[:, None] - 1])

    def planes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the loss and then each limit: slopes by row of a point, and heights at zero."""
        while (collapsed := self.solve(points * 1.05, strict=False).collapsed).any():
            points = points * np.where(collapsed, 0.8, 1)

        def figures(at: np.ndarray) -> np.ndarray:
            flow = self.solve(at)
            return np.vstack([flow.loss_mw, self.excess(flow)])

        moves = self.size_mw * 1e-5 * np.eye(len(points))[:, :, None]
        slopes = np.array([figures(points + move) - figures(points - move) for move in moves]) / (
            2 * moves.max()
        )
        slopes[np.abs(slopes) < 1e-8] = 0
        return slopes, figures(points) - np.einsum("dkt,dt->kt", slopes, points)


class FeederCuts:
    def __init__(self, feeder: PlantFeeder, part: Part) -> None:
        self._feeder, self._part, self._periods = feeder, part, len(part.columns["loss"])
        plain = sparse.vstack([part.expression("injection"), part.expression("served")], format="csr")
        held = sparse.vstack(
            [part.program.select(part.columns["held"]), sparse.csr_array((self._periods, plain.shape[1]))]
        )
        self._points = {"loss": plain, "called_loss": sparse.csr_array(plain + held)}
        self._floors, self._floor_periods = np.zeros((2, 0), int)
        self._floor_heights, self._pins = np.zeros(0), np.full(self._periods, -1)
        self.release()

    @property
    def pinned(self) -> bool:
        return bool((self._pins >= 0).any())

    def release(self) -> None:
        """Before a solve at other prices."""
        program, pins = self._part.program, self._pins[self._pins >= 0]
        program.row_lower[pins], program.row_upper[pins] = -np.inf, np.inf
        program.row_lower[self._floors], self._pins[:], self._rounds = self._floor_heights, -1, 0
        self._frozen = False

    def freeze(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Until `release`, follow only the limits. Returns the losses' columns, and what to hold them at."""
        self.release()
        self._part.program.row_lower[self._floors], self._frozen = -np.inf, True
        return self._part.columns["loss"], values[self._part.columns["loss"]]

    def points(self, values: np.ndarray, state: str = "loss") -> np.ndarray:
        return np.asarray(self._points[state] @ values).reshape(-1, self._periods)

    def loss_error_mw(self, values: np.ndarray) -> np.ndarray:
        """How far the exact losses exceed the model's."""
        return np.asarray(
            self._feeder.solve(self.points(values)).loss_mw - values[self._part.columns["loss"]]
        )

    def _rows(self, state: str, slopes: np.ndarray, periods: np.ndarray) -> sparse.csr_array:
        sources = np.arange(len(slopes))[:, None] * self._periods + periods
        entries = slopes.ravel(), (np.tile(np.arange(len(periods)), len(slopes)), sources.ravel())
        return (
            sparse.csr_array(entries, shape=(len(periods), self._points[state].shape[0]))
            @ self._points[state]
        )

    def _add_losses(
        self, state: str, periods: np.ndarray, slopes: np.ndarray, heights: np.ndarray, inflated: np.ndarray
    ) -> None:
        program = self._part.program
        matrix = program.select(self._part.columns[state][periods]) - self._rows(state, slopes, periods)
        pin = (inflated | (self._pins[periods] >= 0)) & (state == "loss")
        rows = program.add_rows(matrix, heights, np.where(pin, heights, np.inf))
        if state == "loss":
            old = self._pins[periods[pin]]
            lifted = np.concatenate([old[old >= 0], self._floors[np.isin(self._floor_periods, periods[pin])]])
            program.row_lower[lifted], program.row_upper[lifted], self._pins[periods[pin]] = (
                -np.inf,
                np.inf,
                rows[pin],
            )
            program.lower[self._part.columns[state][periods[pin]]] = -self._feeder.size_mw
            self._floors, self._floor_periods = (
                np.append(self._floors, rows[~pin]),
                np.append(self._floor_periods, periods[~pin]),
            )
            self._floor_heights = np.append(self._floor_heights, heights[~pin])

    def add_violated(self, values: np.ndarray) -> bool:
        feeder, program, before = self._feeder, self._part.program, self._part.program.matrix.shape[0]
        self._rounds += 1
        if self._rounds > _MOST_ROUNDS:
            raise SolveError("the feeder's planes did not settle")
        for state in (
            self._points if values[self._part.columns["held"]].any() or not self._frozen else ["loss"]
        ):
            points = self.points(values, state)
            flow = feeder.solve(points, strict=False)
            error, excess = flow.loss_mw - values[self._part.columns[state]], feeder.excess(flow)
            wrong = np.abs(error) > _LOSS_TOLERANCE * flow.loss_mw + 1e-6 * feeder.size_mw
            # A pinned plane that keeps leaping between two points is left; the exact sweep then has the
            # last word.
            wrong &= (
                ((self._pins < 0) | (self._rounds < _MOST_ROUNDS // 10)) if state == "loss" else error > 0
            )
            wrong &= not self._frozen
            if not (periods := np.flatnonzero(wrong | (excess > 0).any(axis=0))).size:
                continue
            (slopes, heights), off = feeder.planes(points[:, periods]), wrong[periods]
            self._add_losses(state, periods[off], slopes[:, 0, off], heights[0, off], error[periods[off]] < 0)
            worst = np.argsort(-excess[:, periods], axis=0)[:_WORST_LIMITS]
            rank, at = np.nonzero(np.take_along_axis(excess[:, periods], worst, axis=0) > 0)
            limit = worst[rank, at] + 1
            program.add_rows(
                self._rows(state, slopes[:, limit, at], periods[at]), -np.inf, -heights[limit, at] - _MARGIN
            )
        added = bool(program.matrix.shape[0] > before)
        if self._frozen and not added:
            self._rounds = 0
        return added
