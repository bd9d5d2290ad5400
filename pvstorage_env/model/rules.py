"""The physics and the money of one step, written once for the envs and the dynamic programs.

Positive power is discharge, export and regulation up.
"""

import math

from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model.jit import inline, jit
from pvstorage_env.model.plant import (
    FEEDBACK_OFF,
    FEEDBACK_PROTECTIVE,
    MODE_OFF,
    MODE_ZONED,
    Plant,
)

FEEDBACK_SOC_SPAN = 0.3
# Rows of the buffer in which `respond` leaves each sample of a step.
SAMPLE_SOC, SAMPLE_COMMAND_MW, SAMPLE_POWER_MW = 0, 1, 2


@jit
def clip(value: float, low: float, high: float) -> float:
    """Return `value` held within `low` and `high`."""
    return min(max(value, low), high)


@jit
def feedback_caps_mw(plant: Plant, soc: float) -> tuple[float, float]:
    """Return the most charging and discharging power that SOC feedback allows (Eqs. 5-6)."""
    if plant.feedback == FEEDBACK_OFF:
        return plant.power_mw, plant.power_mw
    low_mw = plant.power_mw * clip(soc * (1 / FEEDBACK_SOC_SPAN), 0.0, 1.0)
    high_mw = plant.power_mw * clip((1 - soc) * (1 / FEEDBACK_SOC_SPAN), 0.0, 1.0)
    return (high_mw, low_mw) if plant.feedback == FEEDBACK_PROTECTIVE else (low_mw, high_mw)


@jit
def schedule(
    plant: Plant, soc: float, request_mw: float, offer_mw: float, used_pv_mw: float
) -> tuple[float, float]:
    """Return the battery power that can be held for a step, and the bid that fits beside it."""
    if not plant.grid_charging:
        request_mw = max(request_mw, -used_pv_mw)
    charge_mw, discharge_mw = feedback_caps_mw(plant, soc)
    charge_mw = min(charge_mw, max(plant.soc_max - soc, 0.0) * plant.fill_mw)
    discharge_mw = min(discharge_mw, max(soc - plant.soc_min, 0.0) * plant.empty_mw)
    battery_mw = clip(request_mw, -charge_mw, discharge_mw) + 0.0  # Adding 0 turns -0 into 0.
    if plant.mode == MODE_OFF:
        return battery_mw, 0.0
    return battery_mw, min(offer_mw, plant.power_mw - abs(battery_mw))


@jit
def command_mw(plant: Plant, battery_mw: float, bid_mw: float, agc: float) -> float:
    """Return the power asked of the battery: its schedule plus the zone's response (Eqs. 1-4)."""
    size, full_mw = abs(agc), plant.power_mw
    response_mw = agc * bid_mw
    if plant.mode == MODE_ZONED:
        # Written as choices between ready values, since a processor cannot predict the zone.
        direction = 1.0 if agc > 0 else -1.0
        spare_mw = direction * (full_mw - max(direction * battery_mw, 0.0))
        response_mw = spare_mw if size >= plant.sub_emergency else response_mw
        response_mw = direction * full_mw * (size > 0) if size >= plant.emergency else response_mw
        response_mw = response_mw if size >= plant.deadband else 0.0
    return clip(battery_mw + response_mw, -full_mw, full_mw)


@inline
def respond(
    plant: Plant, soc: float, battery_mw: float, bid_mw: float, agc: Floats, samples: Floats
) -> tuple[float, float, float, float, float]:
    """Follow a step's AGC samples, leaving each one's SOC, command and power in `samples`.

    Returns the SOC at the end, the mean power, the mean absolute power, the score, and the share
    of samples outside the deadband.
    """
    count = len(agc)
    zoned = plant.mode == MODE_ZONED
    caps_mw = feedback_caps_mw(plant, soc)
    # The power that empties, or fills, the whole battery in one sample.
    empty_mw, fill_mw, share = plant.empty_mw * count, plant.fill_mw * count, 1 / count
    fall, rise = plant.fall_per_mw * share, plant.rise_per_mw * share
    now = soc
    total_mw = absolute_mw = asked_mw = missed_mw = active = 0.0
    for at in range(count):
        size = abs(agc[at])
        command = command_mw(plant, battery_mw, bid_mw, agc[at])
        low, high, (charge_mw, discharge_mw) = plant.soc_min, plant.soc_max, caps_mw
        if zoned and size >= plant.emergency:
            low, high = plant.bms_min, plant.bms_max
            charge_mw = discharge_mw = plant.power_mw
        power = clip(command, -charge_mw, discharge_mw)
        after = now - power * (fall if power > 0 else rise)
        if not low <= after <= high:
            power = clip(power, -max(high - now, 0.0) * fill_mw, max(now - low, 0.0) * empty_mw)
            after = clip(after, min(now, low), max(now, high))
        now = after
        samples[SAMPLE_SOC, at] = now
        samples[SAMPLE_COMMAND_MW, at] = command
        samples[SAMPLE_POWER_MW, at] = power
        total_mw += power
        absolute_mw += abs(power)
        asked_mw += abs(command - battery_mw)
        missed_mw += abs(power - command)
        active += not (zoned and size < plant.deadband)
    if not plant.measured:
        score = soc_score(plant, soc)
    else:
        score = max(0.0, 1 - missed_mw / asked_mw) if asked_mw > 0 else 1.0
    return now, total_mw * share, absolute_mw * share, score, active * share


@jit
def soc_score(plant: Plant, soc: float) -> float:
    """Return the paper's performance score (Eq. 17)."""
    above = (soc - plant.soc_min) / (plant.score_low - plant.soc_min)
    below = (plant.soc_max - soc) / (plant.soc_max - plant.score_high)
    return clip(min(above, below), 0.0, 1.0)


@inline
def mileage(plant: Plant, agc: Floats, previous: float) -> float:
    """Return the mileage that a step is paid for; `previous` is the sample before it."""
    if not plant.measured:
        return plant.mileage
    total = 0.0
    for at in range(len(agc)):
        total += abs(agc[at] - previous)
        previous = agc[at]
    return total


@jit
def regulation_revenue(
    paid_bid_mw: float, paid_mileage: float, capacity_price: float, mileage_price: float
) -> float:
    """Return the pay for score x bid, with mileage x share outside the deadband (Eq. 15)."""
    return paid_bid_mw * (capacity_price + mileage_price * paid_mileage)


@jit
def energy_revenue(
    plant: Plant, export_mw: float, plan_mw: float, real_time: float, day_ahead: float
) -> float:
    """Return the revenue of the scheduled export."""
    if plant.two_settlement:
        return (day_ahead * plan_mw + real_time * (export_mw - plan_mw)) * STEP_H
    return real_time * export_mw * STEP_H


@jit
def tracking_penalty(plant: Plant, export_mw: float, plan_mw: float) -> float:
    """Return the penalty on export outside the plan's band (Eqs. 24-25)."""
    outside_mw = abs(export_mw - plan_mw) - plant.tracking_band * abs(plan_mw)
    return plant.tracking_penalty * max(0.0, outside_mw) * STEP_H


@jit
def curtailment_cost(plant: Plant, curtailed_mw: float) -> float:
    """Return the penalty on curtailed PV."""
    return plant.curtailment_penalty * curtailed_mw * STEP_H


@jit
def terminal_cost(plant: Plant, soc: float, target: float, highest_price: float) -> float:
    """Return the cost of ending the day emptier than it began."""
    return max(0.0, target - soc) * plant.energy_mwh * max(0.0, highest_price)


@jit
def cycle_life(depth: float) -> float:
    """Return the paper's cycle life at a depth of discharge (Eq. 8)."""
    return 5348.65 * math.exp(-3.57 * depth) + 95.96 * math.exp(1.51 * depth)


@jit
def wear(plant: Plant, depth: float) -> float:
    """Return the cost of one cycle; a user's table is linear in 1/L between its points."""
    if plant.life_points == 0:
        return plant.life_cost * (1 / cycle_life(depth) - 1 / cycle_life(0.0))
    at = 1
    while at < plant.life_points - 1 and plant.life_depths[at] < depth:
        at += 1
    start, damage = plant.life_depths[at - 1], plant.life_damages[at - 1]
    slope = (plant.life_damages[at] - damage) / (plant.life_depths[at] - start)
    return plant.life_cost * (damage + slope * (depth - start))


@jit
def step_wear(plant: Plant, absolute_mw: float) -> float:
    """Return the paper's ageing cost of a step at a mean absolute power (Eqs. 9-11)."""
    return wear(plant, absolute_mw * plant.rise_per_mw)
