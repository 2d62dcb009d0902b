"""What an hour on costs many units. Arrays run by unit and hour, and then by corner or step."""

import numpy as np

from agents.genco.fleet_limits import DayLimits

NOTHING_MW = 1e-9

#: The firm MW, and the sizes and prices of the steps.
Curves = tuple[np.ndarray, np.ndarray, np.ndarray]


class HourlyCosts:
    """From the cost of an hour at each of the units' corners.

    The steps run from the least to the most output. A `top_amount` is asked on the upper half of that range.
    """

    def __init__(
        self,
        corners_mw: np.ndarray,
        at_corners: np.ndarray,
        limits: DayLimits,
        top_amount: float | None = None,
    ) -> None:
        least, most = limits.least_mw[..., None], limits.most_mw[..., None]
        corners, widths = corners_mw[:, None], np.diff(corners_mw)[:, None]
        slopes = np.diff(at_corners) / np.where(widths > 0, widths, 1)
        self._edges_mw, middle = np.clip(corners, least, most), (least + most) / 2
        if top_amount is not None:
            self._edges_mw = np.sort(np.concatenate([self._edges_mw, middle], axis=-1))
        begins = self._edges_mw[..., :-1]
        self._top = top_amount * (begins >= middle) if top_amount else 0.0
        self._cost = np.repeat(at_corners[..., :1], self._edges_mw.shape[-1], axis=-1)
        self._price = np.full(begins.shape, -np.inf)
        for part in range(slopes.shape[-1]):
            corner, width, slope = (values[..., part, None] for values in (corners, widths, slopes))
            self._cost += np.clip(self._edges_mw - corner, 0, width) * slope
            # Rounding keeps equal prices equal.
            reached = (begins >= corner - NOTHING_MW) & (width > 0)
            self._price = np.maximum(self._price, np.where(reached, slope.round(9), -np.inf))

    def earnings(self, price: np.ndarray) -> np.ndarray:
        """Of an hour on, at the best output for this price."""
        return np.asarray((price[..., None] * self._edges_mw - self._cost).max(axis=-1))

    def break_even(self, extra: np.ndarray | float = 0.0) -> np.ndarray:
        """The price at which an hour on earns `extra`."""
        mw = self._edges_mw
        mean = (self._cost + np.expand_dims(extra, -1)) / np.maximum(mw, NOTHING_MW)
        return np.asarray(np.where(mw > NOTHING_MW, mean, np.inf).min(axis=-1).round(9))

    def curves(self, on_price: np.ndarray, firm: np.ndarray, offered: np.ndarray) -> Curves:
        """The first step is the least output. Unless that is `firm`, none is cheaper than `on_price`."""
        step_mw = np.diff(self._edges_mw, prepend=0.0) * offered[..., None]
        firm_mw = step_mw[..., 0] * firm
        step_mw[..., 0] -= firm_mw
        if self._price.shape[-1]:
            on_price = np.where(firm & np.isfinite(self._price[..., 0]), self._price[..., 0], on_price)
        rest = np.maximum(self._price, on_price[..., None]) + self._top
        return firm_mw, step_mw, np.concatenate([on_price[..., None], rest], axis=-1)

    def at_cost(self, limits: DayLimits) -> Curves:
        """As though starts were free."""
        return self.curves(self.break_even(), limits.must_run, limits.available)
