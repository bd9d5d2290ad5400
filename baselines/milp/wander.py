"""What the rolling MILP expects AGC to do to the SOC, of which it tracks only the mean.

At full bid the env's rules make the SOC a Markov chain. Its tables give, for a mean SOC and a
number of steps of wandering, the expected score and the response that the SOC's limits hold back.
"""

import numpy as np

from pvstorage_baselines.milp.model import AGC_SCENARIOS
from pvstorage_baselines.milp.response import Response
from pvstorage_env.data.days import STEPS, Floats

ROWS = 16
CHAIN_POINTS = 91
SECANT_SOC = 0.1

# One schedule cannot wait and see, as the plant will. These stand in for that freedom, and were
# fitted together on validation days.
MEMORY = 0.85  # The share of the wandering that a step leaves uncorrected,
BAND_CORRECTION = 2.0  # and how much less with a tracking band as wide as the battery's power.
RETURN = 0.9  # The share of its distance from the middle that the SOC is expected to keep a step.
HELD_GAIN = 1.5  # Scales the response that is held back.
LATER_MARGIN = 0.4  # Of a later bid's margin over wear: later trades can pick a poorly paid step.
SCORE_WEIGHT = 1.3  # The weight of the next step's score. Later ones, which can still be mended,
SCORE_FADE, SCORE_FLOOR = 0.8, 0.15  # fade by this much a step, down to this share of it.
END_MEMORY = 0.92  # MEMORY for the SOC at the day's end,
END_RESERVE = 0.7  # and a reserve for it, in standard deviations.


class Wander:
    """The rolling model's regulation inputs."""

    def __init__(self, response: Response) -> None:
        self._response, self._battery = response, response.config.battery
        losses, self._held_mw = _chain_tables(response)
        self._score_losses = np.array([response.concave(row) for row in losses])
        offsets_mwh = response.offsets_mwh(END_MEMORY, AGC_SCENARIOS)
        later = 1 - 1 / np.maximum(np.arange(STEPS + 1), 1)
        self._end_mwh = offsets_mwh + (END_RESERVE * offsets_mwh.std(axis=1) * later)[:, None]

    def end_offsets_mwh(self, steps_left: int) -> Floats:
        """Return the AGC scenarios, as the energy that each takes before the day's end."""
        return self._end_mwh[steps_left]

    def inputs(
        self, soc: float, last_sample: float | None, pay: Floats, steps: Floats, band_mw: Floats
    ) -> dict[str, Floats]:
        """Return the inputs for periods of `steps` steps; the first is exact at 0 and full bid."""
        response, battery, agc = self._response, self._battery, self._response.agc
        power_mw, ahead = battery.power_mw, np.cumsum(steps)
        wandered = _steps_wandered(steps, MEMORY / (1 + BAND_CORRECTION * band_mw / power_mw))
        middle = (battery.soc_min + battery.soc_max) / 2
        socs = middle + (soc - middle) * RETURN ** (ahead - steps)
        held = HELD_GAIN * _between_rows(self._held_mw, wandered[:-1])
        held_mw = _along(held, response.grid, socs)
        inward = SECANT_SOC if soc < middle else -SECANT_SOC
        per_soc = (_along(held, response.grid, socs + inward) - held_mw) / inward

        weights = agc.weights if last_sample is None else agc.weights_after(last_sample)
        now = response.outcomes(socs[:1], np.array([0.0, power_mw]), weights)
        unbid_mw, full_mw = now.regulation_mw[0, 0]
        held_mw[0] = unbid_mw - (response.forced_up - response.forced_down) * power_mw
        mean_agc = np.full(len(steps), response.mean_agc)
        scores = 1 - (1 - LATER_MARGIN) * response.margin(pay)
        mean_agc[0], scores[0] = (
            (full_mw - unbid_mw) / power_mw,
            now.paid_bid_mw[0, 0, 1] / power_mw,
        )

        fade = SCORE_FLOOR + (1 - SCORE_FLOOR) * SCORE_FADE ** (ahead - 1)
        losses = fade[:, None] * _between_rows(self._score_losses, wandered[1:])
        return {
            **response.values(pay, steps, scores, SCORE_WEIGHT, losses),
            "mean_agc": mean_agc,
            "held_mw": held_mw - per_soc * socs,
            "held_per_h": per_soc / battery.energy_mwh,
        }


def _chain_tables(response: Response) -> Floats:
    """The expected score - 1 and the power held back, as (2, steps wandered, mean SOC)."""
    battery, grid, weights = response.config.battery, response.grid, response.agc.weights
    socs = np.linspace(battery.bms_min, battery.bms_max, CHAIN_POINTS)
    outcomes = response.outcomes(socs, np.array([battery.power_mw]), weights)
    distance = np.abs(outcomes.next_soc[:, 0, 0, :, None] - socs) / (socs[1] - socs[0])
    transition = weights @ np.maximum(1 - distance, 0)
    held_mw = outcomes.regulation_mw.ravel() - outcomes.regulation_mw[CHAIN_POINTS // 2, 0, 0]
    exact = np.array([socs, outcomes.paid_bid_mw.ravel() / battery.power_mw - 1, held_mw])
    rows, expected = [], exact
    for _ in range(ROWS):
        # A mean that wandering cannot give needs a narrower spread, down to none at a limit.
        means, *tables = np.hstack([exact[:, :1], expected, exact[:, -1:]])
        rows.append([np.interp(grid, np.maximum.accumulate(means), table) for table in tables])
        expected = expected @ transition.T
    return np.array(rows).swapaxes(0, 1)


def _steps_wandered(steps: Floats, memory: Floats) -> Floats:
    """The steps of uncorrected wandering at the start of each period, and after the last."""
    kept, wandered = memory**steps, [0.0]
    for keep, add in zip(kept.tolist(), ((1 - kept) / (1 - memory)).tolist(), strict=True):
        wandered.append(keep * wandered[-1] + add)
    return np.array(wandered)


def _between_rows(table: Floats, rows: Floats) -> Floats:
    lower = np.minimum(rows.astype(int), ROWS - 2)
    return table[lower] + (rows - lower)[:, None] * (table[lower + 1] - table[lower])


def _along(curves: Floats, grid: Floats, socs: Floats) -> Floats:
    """Each curve's value at its own SOC."""
    position, rows = np.interp(socs, grid, np.arange(len(grid))), np.arange(len(socs))
    lower = np.minimum(position.astype(int), len(grid) - 2)
    return curves[rows, lower] + (position - lower) * (
        curves[rows, lower + 1] - curves[rows, lower]
    )
