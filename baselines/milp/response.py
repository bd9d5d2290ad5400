"""What both MILPs expect of regulation: its pay, its throughput and its wear."""

import numpy as np
from scipy.optimize import isotonic_regression

from pvstorage_baselines import bellman
from pvstorage_baselines.milp import curves
from pvstorage_baselines.priors import AgcModel
from pvstorage_baselines.scenarios import normal_nodes
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS, Floats
from pvstorage_env.model.plant import plant_record

USUAL_BID = 0.85  # Of full power.


class Response:
    """Linear summaries of the zone controller under the AGC cases.

    Attributes:
        mean_agc: The mean response per MW bid, outside the zones that force full power.
        forced_up, forced_down: The shares of time at full power.
        throughput_planes: Tangent planes of the mean absolute power; see `Shape`.
        grid: The SOC values between which the expected score is linear.
    """

    def __init__(self, config: Config, agc: AgcModel) -> None:
        self.config, self.agc, self.grid = config, agc, curves.soc_grid(config)
        self._plants = plant_record(config)
        regulation, size = config.regulation, np.abs(agc.steps)
        zoned, measured = regulation.mode == "zoned", regulation.score == "measured"
        active = (size >= regulation.zones[0]) | (not zoned)
        forced = (size >= regulation.zones[1]) & zoned
        self._followed = agc.steps * (active & ~forced) * (regulation.mode != "off")
        self.mean_agc = self._mean(self._followed)
        self.forced_up = self._mean(forced & (agc.steps > 0))
        self.forced_down = self._mean(forced & (agc.steps < 0))
        self._paid_mileage = self._mean(active) * (agc.mileage if measured else regulation.mileage)
        self._end_weight = 0.5 if measured else 0.0
        self.throughput_planes = self._planes(~forced)
        self._bid_wear = self._wear_per_mw()
        moves = (self._followed + forced * np.sign(agc.steps)).mean(axis=1)
        spread = np.sqrt(agc.weights @ (moves - agc.weights @ moves) ** 2)
        self._step_spread_mwh = spread * USUAL_BID * config.battery.power_mw * STEP_H

    def outcomes(self, socs: Floats, bids_mw: Floats, weights: Floats) -> bellman.Outcomes:
        """Return the env's own step from each SOC, with no power scheduled."""
        return bellman.tabulate(
            self._plants, socs, np.zeros(1), bids_mw, self.agc.steps, weights, 0.0
        )

    def offsets_mwh(self, memory: float, count: int) -> Floats:
        """Return equally likely amounts by which AGC moves the stored energy in 0 to 96 steps.

        `memory` is the share of the drift that each later step leaves uncorrected.
        """
        variance = np.cumsum(np.append(0, memory ** (2 * np.arange(STEPS))))
        return self._step_spread_mwh * np.sqrt(variance)[:, None] * normal_nodes(count)

    def pay(self, capacity_price: Floats, mileage_price: Floats) -> Floats:
        """Return the pay for a MW bid for a step at a score of 1."""
        return capacity_price + mileage_price * self._paid_mileage

    def margin(self, pay: Floats) -> Floats:
        """Return the share of `pay` that a bid's wear leaves."""
        return np.maximum(pay - self._bid_wear.sum(), 0) / np.maximum(pay, 1e-12)

    def values(
        self, pay: Floats, steps: Floats, scores: Floats, bid_share: float, losses: Floats
    ) -> dict[str, Floats]:
        """Return score x bid, linearised, for periods of `steps` steps at a mean `pay`.

        A bid is paid at `scores`. The SOC at a period's end costs `losses`, the expected score - 1
        on `grid`, on a bid of `bid_share` of full power.
        """
        battery = self.config.battery
        at_stake = pay * steps * bid_share * battery.power_mw
        at_stake = at_stake * (self.margin(pay) > 0)  # Else there will be no bid to score.
        # A period's score is shared between the SOC at its start and at its end.
        late = np.maximum(0.5 - 0.5 / np.maximum(steps, 1), self._end_weight)
        costs = (late * at_stake + np.append(((1 - late) * at_stake)[1:], 0))[:, None] * losses
        return {
            "bid_value": steps * (scores * pay - self._bid_wear[1]),
            "layer_value": (np.diff(costs, axis=1) / (np.diff(self.grid) * battery.energy_mwh)).T,
            "empty_value": costs[:, 0].sum(),
        }

    def concave(self, values: Floats) -> Floats:
        """Return the nearest concave curve on `grid`, which an LP follows without binaries."""
        widths = np.diff(self.grid)
        slopes = isotonic_regression(np.diff(values) / widths, weights=widths, increasing=False).x
        return values[0] + np.append(0, np.cumsum(slopes * widths))

    def _mean(self, samples: np.ndarray) -> float:
        return float(self.agc.weights @ samples.mean(axis=1))

    def _planes(self, free: np.ndarray) -> tuple[tuple[float, float, float], ...]:
        """Tangents of mean |b + d r| at three ratios b / r, averaged over the two signs of b."""
        if self.config.regulation.mode == "off":
            return ((1.0, 0.0, 0.0),)
        forced, signal = self.forced_up + self.forced_down, self._followed
        planes = []
        for ratio in (0.1, 0.45, np.inf):
            up, down = np.sign(ratio + signal) * free, np.sign(ratio - signal) * free
            # A forced call against the schedule delivers P - |b|.
            # Kept positive, or charging and discharging at once would seem to save wear.
            per_scheduled = max(self._mean(up + down) / 2 - forced / 2, 0.02)
            per_bid = self._mean(signal * (up - down)) / 2
            planes.append((per_scheduled, per_bid, forced * self.config.battery.power_mw))
        return tuple(planes)

    def _wear_per_mw(self) -> Floats:
        """A MW bid's wear in a step: from its throughput, and from the deep cycles it wanders."""
        config = self.config
        per_throughput = self._mean(np.abs(self._followed))
        if config.ageing.model == "step":
            return np.array([per_throughput * curves.step_segments(config, False)[1][0], 0.0])
        travel_rate, move_rate = bellman.rainflow_rates(self._plants[0])
        per_move = self.agc.weights @ np.abs(self._followed.mean(axis=1))
        rates = np.array([travel_rate * per_throughput, move_rate * per_move])
        return rates * STEP_H / config.battery.energy_mwh
