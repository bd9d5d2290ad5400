"""What both MILPs expect of regulation: its mean response, its pay, its wear and its score."""

import numpy as np

from pvstorage_baselines.dp import bellman
from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.structure import MeanResponse
from pvstorage_baselines.priors import AgcModel
from pvstorage_baselines.scenarios import normal_nodes
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS, Floats
from pvstorage_env.model import ageing, dispatch, ledger
from pvstorage_env.model.plant import MODE_OFF, MODE_ZONED, plant_of, plant_record
from pvstorage_env.model.wear_estimate import rainflow_rates, rainflow_wear

# The mean absolute power is bounded by its tangents at these ratios of the schedule to the bid.
TANGENT_RATIOS = (0.1, 0.45, np.inf)
DRIFT_CASES = 25


class ExpectedRegulation:
    """Linear summaries of the controller under the AGC cases.

    Attributes:
        response: The mean step. It is exact when all spare power is bid and no SOC limit is met.
        travel_wear, cycle_wear: The wear of a MW that is bid for a step: what any throughput of
            its size costs, and what the depth of its cycles adds under rainflow ageing.
        cycles: The cycles that it takes from a budget.
    """

    def __init__(self, config: Config, agc: AgcModel) -> None:
        self._config, self._agc, self._plant = config, agc, plant_of(config)
        plant, signal = self._plant, agc.steps * (self._plant.mode != MODE_OFF)
        zone = np.where(plant.mode == MODE_ZONED, dispatch.zone_of(plant, signal), dispatch.NORMAL)
        forced = (zone >= dispatch.SUB_EMERGENCY) * np.sign(signal)
        followed = signal * (zone == dispatch.NORMAL)
        self.paid_mileage = dispatch.paid_mileage(
            plant, agc.mileage, self._mean(zone != dispatch.DEADBAND)
        )
        self.response = MeanResponse(
            per_discharge=1 - self._mean(forced < 0),
            per_charge=self._mean(forced > 0) - 1,
            per_bid=self._mean(followed + forced),
            throughput_planes=self._planes(followed, forced != 0) if signal.any() else ((1, 0),),
        )
        moves = (followed + forced).mean(axis=1)
        self._drift_per_mw = STEP_H * np.sqrt(agc.weights @ (moves - agc.weights @ moves) ** 2)
        throughput = self._mean(np.abs(followed))
        self.cycles = ageing.step_cycles(plant, 0.0, throughput)
        self.travel_wear, self.cycle_wear = throughput * curves.step_segments(config)[1][0], 0.0
        if plant.rainflow:
            rates, drift = rainflow_rates(plant), agc.weights @ np.abs(followed.mean(axis=1))
            self.travel_wear = rainflow_wear(plant, rates, throughput, 0.0, 0.0)
            move = drift * STEP_H / plant.energy_mwh
            self.cycle_wear = rainflow_wear(plant, rates, 0.0, throughput, move)

    def at_stake(self, capacity_price: Floats, mileage_price: Floats) -> Floats:
        """Return what delivering a MW for a step gains: its pay, and the fine that it avoids."""
        return ledger.at_stake(self._plant, self.paid_mileage, capacity_price, mileage_price)

    def scores(self, socs: Floats, bid_mw: float, drift_kept: float) -> Floats:
        """Return the expected score by step and by the mean SOC, as AGC makes the SOC drift.

        The first row is for the start of the day, when there is no drift yet.
        """
        agc, plant = self._agc, self._plant
        full_mw = np.array([min(plant.power_mw, plant.export_limit_mw)])
        outcomes = bellman.tabulate(
            plant_record(self._config), socs, socs, np.zeros(1), full_mw, agc.steps, agc.weights,
            0.0, 0.0,
        )  # fmt: skip
        variance = np.cumsum(np.append(0, drift_kept ** (2 * np.arange(STEPS))))
        spread = self._drift_per_mw * bid_mw / plant.energy_mwh * np.sqrt(variance)
        drifted = socs[:, None] + spread[:, None, None] * normal_nodes(DRIFT_CASES)
        return np.interp(drifted, socs, outcomes.delivered_mw.ravel() / full_mw).mean(axis=2)

    def _mean(self, samples: np.ndarray) -> float:
        return float(self._agc.weights @ samples.mean(axis=1))

    def _planes(self, followed: Floats, forced: np.ndarray) -> tuple[tuple[float, float], ...]:
        """Tangents of the mean of |b + d r|, averaged over the two signs of the schedule b."""
        planes, forced_share = [], self._mean(forced)
        for ratio in TANGENT_RATIOS:
            up, down = np.sign(ratio + followed) * ~forced, np.sign(ratio - followed) * ~forced
            # A forced call delivers P = |b| + r with the schedule, and P - |b| against it. The
            # slope stays positive, or charging and discharging at once would seem to save wear.
            per_scheduled = max(self._mean(up + down) / 2 + forced_share / 2, 0.02)
            planes.append((per_scheduled, self._mean(followed * (up - down)) / 2 + forced_share))
        return tuple(planes)
