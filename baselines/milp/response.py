"""What the MILP expects of regulation: its pay, its energy, and the SOC's AGC scenarios."""

import numpy as np
from scipy.optimize import isotonic_regression

from pvstorage_baselines import bellman
from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.model import AGC_SCENARIOS
from pvstorage_baselines.priors import AgcModel
from pvstorage_baselines.scenarios import normal_nodes
from pvstorage_env.config import Config
from pvstorage_env.days import STEP_H, STEPS, Floats
from pvstorage_env.plant import plant_record

# Chosen on the built-in validation days.
USUAL_BID = 0.85  # Of full power: the bid at which score x bid is linearised.
USUAL_SCORE = 0.9
SOC_MEMORY = 0.9  # The share of the SOC's drift that later steps leave uncorrected, each step.
HELD_MEMORY = 0.9
HELD_SLOPE = 1.0
HELD_LEVEL = 1.0
END_MEMORY = 0.97  # The same for the day's end, after which no PV is left to correct with.


class Response:
    """Linear summaries of the zone controller under the AGC cases.

    Attributes:
        forced_up, forced_down: The shares of time at full power.
        throughput_planes: Tangent planes of the mean absolute power; see `Shape`.
        offsets_mwh: The AGC scenarios as the energy by which regulation has moved the battery at
            the day's end, of the shape (steps ahead, scenarios). All are equally likely.
    """

    def __init__(self, config: Config, agc: AgcModel) -> None:
        self._config, self._agc = config, agc
        self._plants = np.asarray(plant_record(config))
        regulation, size = config.regulation, np.abs(agc.steps)
        zoned, measured = regulation.mode == "zoned", regulation.score == "measured"
        active = (size >= regulation.zones[0]) | (not zoned)
        forced = (size >= regulation.zones[1]) & zoned
        self._followed = agc.steps * (active & ~forced) * (regulation.mode != "off")
        self.forced_up = self._mean(forced & (agc.steps > 0))
        self.forced_down = self._mean(forced & (agc.steps < 0))
        self._paid_mileage = self._mean(active) * (agc.mileage if measured else regulation.mileage)
        self._end_weight = 0.5 if measured else 0.0
        self.throughput_planes = self._planes(~forced)
        self._bid_wear = self._wear_per_mw()

        moves = (self._followed + forced * np.sign(agc.steps)).mean(axis=1)
        spread = np.sqrt(agc.weights @ (moves - agc.weights @ moves) ** 2)
        step_mwh = spread * USUAL_BID * config.battery.power_mw * STEP_H
        self.offsets_mwh = _fan(step_mwh, END_MEMORY, AGC_SCENARIOS)
        self._grid = curves.soc_grid(config)
        self._held = self._held_back(_fan(step_mwh / config.battery.energy_mwh, HELD_MEMORY, 25))
        self._losses = self._score_losses(
            _fan(step_mwh / config.battery.energy_mwh, SOC_MEMORY, 25)
        )

    def mean_agc(self, last_sample: float | None = None) -> float:
        """Return the mean response per MW bid, given the AGC's last sample if there is one."""
        agc = self._agc
        weights = agc.weights if last_sample is None else agc.weights_after(last_sample)
        return float(weights @ self._followed.mean(axis=1))

    def pay(self, capacity_price: Floats, mileage_price: Floats) -> Floats:
        """Return the pay for a MW bid for a step at a score of 1."""
        return capacity_price + mileage_price * self._paid_mileage

    def values(self, pay: Floats, steps: Floats, soc: float) -> dict[str, Floats]:
        """Return the model's regulation values, for periods of `steps` steps at a mean `pay`."""
        score = np.full(len(pay), USUAL_SCORE)
        score[0] = 1 + np.interp(soc, self._grid, self._losses[0])
        at_stake = pay * steps * USUAL_BID * self._config.battery.power_mw
        at_stake = at_stake * (pay > self._bid_wear.sum())  # Else there will be no bid to score.
        # A period's score is shared between the SOC at its start and at its end.
        late = np.maximum(0.5 - 0.5 / np.maximum(steps, 1), self._end_weight)
        weights = late * at_stake + np.append(((1 - late) * at_stake)[1:], 0)
        losses = weights[:, None] * self._losses[np.cumsum(steps).astype(int)]
        widths_mwh = np.diff(self._grid) * self._config.battery.energy_mwh
        return {
            "bid_value": steps * (score * pay - self._bid_wear[1]),
            "layer_value": (np.diff(losses, axis=1) / widths_mwh).T,
            "empty_value": losses[:, 0].sum(),
        }

    def energy(self, socs: Floats, steps: Floats, last_sample: float | None) -> dict[str, Floats]:
        """Return the mean response's terms, linear around each period's expected first SOC."""
        mean_agc = np.full(len(steps), self.mean_agc())
        mean_agc[0] = self.mean_agc(last_sample)
        rows = (np.cumsum(steps) - np.maximum(steps, 1) / 2).astype(int)
        position = np.interp(socs, self._grid, np.arange(len(self._grid)))
        lower = np.minimum(position.astype(int), len(self._grid) - 2)
        below, above = self._held[rows, lower], self._held[rows, lower + 1]
        per_soc = HELD_SLOPE * (above - below) / np.diff(self._grid)[lower]
        level_mw = HELD_LEVEL * (below + (position - lower) * (above - below))
        return {
            "mean_agc": mean_agc,
            "held_mw": level_mw - per_soc * socs,
            "held_per_h": per_soc / self._config.battery.energy_mwh,
        }

    def _held_back(self, offsets: Floats) -> Floats:
        """The mean power that limits add to the response, on the SOC grid, by steps ahead."""
        agc, grid = self._agc, self._grid
        socs, bid_mw = np.append(grid, 0.5), USUAL_BID * self._config.battery.power_mw
        outcomes = bellman.tabulate(
            self._plants, socs, np.zeros(1), np.array([bid_mw]), agc.steps, agc.weights, 0.0
        )
        *mean_mw, unlimited_mw = outcomes.regulation_mw.ravel()
        exact = np.array(mean_mw) - unlimited_mw
        return np.interp(grid[:, None] + offsets[:, None, :], grid, exact).mean(axis=2)

    def _mean(self, samples: np.ndarray) -> float:
        return float(self._agc.weights @ samples.mean(axis=1))

    def _planes(self, free: np.ndarray) -> tuple[tuple[float, float, float], ...]:
        """Tangents of mean |b + d r| at three ratios b / r, averaged over the two signs of b."""
        if self._config.regulation.mode == "off":
            return ((1.0, 0.0, 0.0),)
        forced, signal = self.forced_up + self.forced_down, self._followed
        planes = []
        for ratio in (0.1, 0.45, np.inf):
            up, down = np.sign(ratio + signal) * free, np.sign(ratio - signal) * free
            # A forced call against the schedule delivers P - |b|.
            per_scheduled = self._mean(up + down) / 2 - forced / 2
            per_bid = self._mean(signal * (up - down)) / 2
            planes.append((per_scheduled, per_bid, forced * self._config.battery.power_mw))
        return tuple(planes)

    def _wear_per_mw(self) -> Floats:
        """A MW bid's wear in a step: from its throughput, and from the deep cycles it wanders."""
        config = self._config
        per_throughput = self._mean(np.abs(self._followed))
        if config.ageing.model == "step":
            return np.array([per_throughput * curves.step_segments(config, False)[1][0], 0.0])
        travel_rate, move_rate = bellman.rainflow_rates(self._plants[0])
        per_move = self._agc.weights @ np.abs(self._followed.mean(axis=1))
        rates = np.array([travel_rate * per_throughput, move_rate * per_move])
        return rates * STEP_H / config.battery.energy_mwh

    def _score_losses(self, offsets: Floats) -> Floats:
        """Expected score - 1 on the SOC grid, made concave, for each number of steps ahead."""
        agc, grid, power_mw = self._agc, self._grid, self._config.battery.power_mw
        outcomes = bellman.tabulate(
            self._plants, grid, np.zeros(1), np.array([power_mw]), agc.steps, agc.weights, 0.0
        )
        exact = outcomes.paid_bid_mw.ravel() / power_mw - 1
        losses = np.interp(grid[:, None] + offsets[:, None, :], grid, exact).mean(axis=2)
        widths = np.diff(grid)
        for row in losses[1:]:
            slopes = isotonic_regression(np.diff(row) / widths, weights=widths, increasing=False).x
            row[1:] = row[0] + np.cumsum(slopes * widths)
        return losses


def _fan(step_spread: float, memory: float, count: int) -> Floats:
    """Equally likely quantiles of a drift that fades by `memory` a step, 0 to 96 steps ahead."""
    variance = np.cumsum(np.append(0, memory ** (2 * np.arange(STEPS))))
    return step_spread * np.sqrt(variance)[:, None] * normal_nodes(count)
