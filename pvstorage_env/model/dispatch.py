"""What the plant does in a step: its schedule, its bid and its response to the AGC signal.

Positive power is discharge, export and regulation up.
"""

from typing import Any, NamedTuple

import numpy as np

from pvstorage_env.data.days import Floats
from pvstorage_env.model.jit import rule
from pvstorage_env.model.plant import (
    FEEDBACK_OFF,
    FEEDBACK_PROTECTIVE,
    MODE_OFF,
    MODE_ZONED,
    Plant,
)

FEEDBACK_SOC_SPAN = 0.3
ZONES = ("deadband", "normal", "sub_emergency", "emergency")
DEADBAND, NORMAL, SUB_EMERGENCY, EMERGENCY = range(len(ZONES))
# These are the rows of the buffer in which `respond` leaves each sample of a step.
SAMPLE_SOC, SAMPLE_COMMAND_MW, SAMPLE_POWER_MW = 0, 1, 2


class Schedule(NamedTuple):
    """What is fixed for the whole of a step."""

    used_pv_mw: float
    battery_mw: float
    bid_mw: float


class Totals(NamedTuple):
    """Sums over the AGC samples of a step; `active` counts those outside the deadband."""

    power_mw: float
    absolute_mw: float
    asked_mw: float
    missed_mw: float
    active: float


@rule
def clip(value: float, low: float, high: float) -> float:
    """Return `value` held within `low` and `high`."""
    return min(max(value, low), high)


@rule
def feedback_caps_mw(plant: Plant, soc: float) -> tuple[float, float]:
    """Return the most charging and discharging power that SOC feedback allows (Eqs. 5-6)."""
    if plant.feedback == FEEDBACK_OFF:
        return plant.power_mw, plant.power_mw
    low_mw = plant.power_mw * clip(soc * (1 / FEEDBACK_SOC_SPAN), 0.0, 1.0)
    high_mw = plant.power_mw * clip((1 - soc) * (1 / FEEDBACK_SOC_SPAN), 0.0, 1.0)
    return (high_mw, low_mw) if plant.feedback == FEEDBACK_PROTECTIVE else (low_mw, high_mw)


@rule
def reach_mw(plant: Plant, soc: float) -> tuple[float, float]:
    """Return the lowest and the highest power that the battery can hold for a step."""
    charge_mw, discharge_mw = feedback_caps_mw(plant, soc)
    charge_mw = min(charge_mw, max(plant.soc_max - soc, 0.0) * plant.fill_mw)
    discharge_mw = min(discharge_mw, max(soc - plant.soc_min, 0.0) * plant.empty_mw)
    return -charge_mw, min(discharge_mw, plant.export_limit_mw)


@rule
def used_pv_mw(plant: Plant, pv_mw: float, battery_mw: float) -> float:
    """Return the PV that the export limit leaves room for beside the battery's schedule."""
    return min(pv_mw, plant.export_limit_mw - battery_mw)


@rule
def headroom_mw(plant: Plant, used_mw: Any, battery_mw: Any) -> Any:
    """Return the most that can be bid beside this PV and this schedule, or each in an array."""
    below_limit_mw = np.maximum(plant.export_limit_mw - (used_mw + battery_mw), 0.0)
    return np.minimum(plant.power_mw - abs(battery_mw), below_limit_mw)


@rule
def schedule(
    plant: Plant, soc: float, pv_mw: float, request_mw: float, bid_mw: float, reserve_mw: float
) -> Schedule:
    """Cut a step's wishes to what the plant can do; `pv_mw` is what curtailment has left."""
    if not plant.grid_charging:
        request_mw = max(request_mw, -pv_mw)
    lowest_mw, highest_mw = reach_mw(plant, soc)
    battery_mw = clip(request_mw, lowest_mw, highest_mw) + 0.0  # Adding 0 turns -0 into 0.
    used_mw = used_pv_mw(plant, pv_mw, battery_mw)
    most_mw = min(headroom_mw(plant, used_mw, battery_mw), reserve_mw)
    return Schedule(used_mw, battery_mw, 0.0 if plant.mode == MODE_OFF else min(bid_mw, most_mw))


@rule
def zone_of(plant: Plant, agc: Any) -> Any:
    """Return the index in `ZONES` of a sample's size, or of each in an array."""
    size = abs(agc)
    return 1 * (size >= plant.deadband) + (size >= plant.sub_emergency) + (size >= plant.emergency)


@rule
def acting_zone(plant: Plant, agc: float) -> int:
    """Return the zone that the controller acts by, which is `NORMAL` unless it uses zones."""
    return zone_of(plant, agc) if plant.mode == MODE_ZONED else NORMAL


@rule
def command_mw(plant: Plant, battery_mw: float, bid_mw: float, agc: float) -> float:
    """Return the power asked of the battery: its schedule plus the zone's response (Eqs. 1-4)."""
    zone, full_mw = acting_zone(plant, agc), plant.power_mw
    # These are choices between ready values, because a processor cannot predict the zone.
    direction = 1.0 * (agc > 0) - 1.0 * (agc < 0)
    spare_mw = direction * (full_mw - max(direction * battery_mw, 0.0))
    response_mw = spare_mw if zone == SUB_EMERGENCY else agc * bid_mw
    response_mw = direction * full_mw if zone == EMERGENCY else response_mw
    response_mw = 0.0 if zone == DEADBAND else response_mw
    return clip(battery_mw + response_mw, -full_mw, full_mw)


@rule
def follow(
    plant: Plant,
    soc: float,
    held: Schedule,
    caps_mw: tuple[float, float],
    agc: float,
    count: int,
    totals: Totals,
) -> tuple[float, float, float, Totals]:
    """Follow one of a step's `count` samples; return the SOC, command, power and new totals."""
    zone = acting_zone(plant, agc)
    command = command_mw(plant, held.battery_mw, held.bid_mw, agc)
    emergency = zone == EMERGENCY
    low = plant.bms_min if emergency else plant.soc_min
    high = plant.bms_max if emergency else plant.soc_max
    charge_mw = plant.power_mw if emergency else caps_mw[0]
    discharge_mw = plant.power_mw if emergency else caps_mw[1]
    power = clip(min(command, plant.export_limit_mw - held.used_pv_mw), -charge_mw, discharge_mw)
    fall, rise = plant.fall_per_mw * (1 / count), plant.rise_per_mw * (1 / count)
    after = soc - power * (fall if power > 0 else rise)
    if (after < low) | (after > high):
        room_mw = max(high - soc, 0.0) * (plant.fill_mw * count)
        power = clip(power, -room_mw, max(soc - low, 0.0) * (plant.empty_mw * count))
        after = clip(after, min(soc, low), max(soc, high))
    totals = Totals(
        totals.power_mw + power,
        totals.absolute_mw + abs(power),
        totals.asked_mw + abs(command - held.battery_mw),
        totals.missed_mw + abs(power - command),
        totals.active + (zone != DEADBAND),
    )
    return after, command, power, totals


@rule
def respond(
    plant: Plant, soc: float, held: Schedule, agc: Any, samples: Floats
) -> tuple[float, Totals]:
    """Follow a step's samples, leaving each in `samples`; return the last SOC and the totals."""
    caps_mw, totals = feedback_caps_mw(plant, soc), Totals(0.0, 0.0, 0.0, 0.0, 0.0)
    for at in range(len(agc)):
        soc, command, power, totals = follow(plant, soc, held, caps_mw, agc[at], len(agc), totals)
        samples[SAMPLE_SOC, at] = soc
        samples[SAMPLE_COMMAND_MW, at] = command
        samples[SAMPLE_POWER_MW, at] = power
    return soc, totals


@rule
def score(plant: Plant, soc: float, totals: Totals) -> float:
    """Return a step's performance score: as measured, or from its first SOC (Eq. 17)."""
    if plant.measured:
        return max(0.0, 1 - totals.missed_mw / totals.asked_mw) if totals.asked_mw > 0 else 1.0
    return soc_score(plant, soc)


@rule
def soc_score(plant: Plant, soc: float) -> float:
    """Return the paper's performance score (Eq. 17)."""
    above = (soc - plant.soc_min) / (plant.score_low - plant.soc_min)
    below = (plant.soc_max - soc) / (plant.soc_max - plant.score_high)
    return clip(min(above, below), 0.0, 1.0)


@rule
def paid_mileage(plant: Plant, measured_mileage: float, active_share: float) -> float:
    """Return the mileage that a step is paid for, from the share of it outside the deadband."""
    return (measured_mileage if plant.measured else plant.mileage) * active_share
