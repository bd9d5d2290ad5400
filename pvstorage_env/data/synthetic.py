"""Synthetic PV output and prices: a function of the date alone."""

import numpy as np

from pvstorage_env.data.days import STEP_H, STEPS, Dates, Floats
from pvstorage_env.data.noise import correlated_normals, normals, to_uniform

LATITUDE_RAD = np.radians(33.0)
PRICE_LEVEL = 650.0  # Sets a 40 MW plant's energy revenue near the paper's 95,000 a day.
HOURS = (np.arange(STEPS) + 0.5) * STEP_H


def synthetic_pv_mw(dates: Dates, capacity_mw: float = 40.0) -> Floats:
    """Return PV output (days, 96): a seasonal clear-sky curve under correlated cloud."""
    clearness = _clearness(dates)
    # Broken cloud varies most; clear and overcast skies are steady.
    variation = 0.03 + 1.0 * clearness * (1 - clearness)
    cloud = 0.85 * correlated_normals(dates, "cloud", 0.9)
    cloud += 0.5 * correlated_normals(dates, "puffs", 0.4)
    transmitted = np.clip(0.15 + 0.85 * clearness + 0.7 * variation * cloud, 0.04, 1.03)
    return np.round(capacity_mw * np.minimum(clear_sky(dates) * transmitted, 1.0), 2)


def synthetic_prices(dates: Dates) -> tuple[Floats, Floats]:
    """Return day-ahead and real-time prices (days, 96), which dip under the same sun as the PV."""
    season = season_rad(dates)
    shape = _persistent(dates, "price shape", 3)
    level = PRICE_LEVEL * (1 + 0.08 * np.cos(2 * season)) * np.exp(0.12 * shape[:, :1])
    dip = 0.3 * clear_sky(dates) ** 2 * (0.3 + _clearness(dates)) * np.exp(0.7 * shape[:, 1:2])
    evening = 0.42 * bump(19.2 + 0.7 * np.cos(season), 1.7) * np.exp(0.3 * shape[:, 2:])
    profile = 0.92 - 0.2 * bump(3.5, 2.5) + 0.14 * bump(8.0, 1.2) + evening - dip
    day_ahead = level * (profile + 0.05 * correlated_normals(dates, "day-ahead", 0.85))
    real_time = day_ahead + level * 0.1 * correlated_normals(dates, "real-time", 0.85)
    scarcity = correlated_normals(dates, "spikes", 0.6) + 0.7 * bump(19.2, 2.0)
    real_time += level * 1.6 * np.maximum(scarcity - 2.8, 0)
    floor = -0.25 * PRICE_LEVEL
    prices: Floats = np.array([day_ahead, real_time]).clip(floor).round(1)
    return prices[0], prices[1]


def season_rad(dates: Dates) -> Floats:
    """Return the year's angle, 0 at midsummer, of the shape (days, 1)."""
    days = np.asarray(dates, dtype="datetime64[D]")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(np.float64)
    return (2 * np.pi * (day_of_year - 171) / 365.25)[:, None]


def clear_sky(dates: Dates) -> Floats:
    """Return output under no cloud as a share of capacity, for panels tilted 20 degrees south."""
    declination = np.radians(23.44) * np.cos(season_rad(dates))
    turn = np.cos(declination) * np.cos(np.radians(15 * (HOURS - 12.25)))

    def sine_of_height(latitude_rad: float) -> Floats:
        height = np.sin(latitude_rad) * np.sin(declination) + np.cos(latitude_rad) * turn
        return np.maximum(height, 0)

    sun, panel = sine_of_height(LATITUDE_RAD), sine_of_height(LATITUDE_RAD - np.radians(20))
    through_air = np.exp(-0.08 / np.maximum(sun, 1e-3))
    return through_air * (0.96 * panel + 0.1 * sun)


def _clearness(dates: Dates) -> Floats:
    """Each day's sky, from 0 (overcast) to 1 (clear)."""
    return to_uniform(0.95 + 1.1 * _persistent(dates, "sky", 1))


def _persistent(dates: Dates, name: str, count: int) -> Floats:
    """Standard normals that share half of their variance with the two days before."""
    days = np.asarray(dates, dtype="datetime64[D]")
    weights = np.sqrt([0.5, 0.35, 0.15])
    return np.tensordot(weights, [normals(days - lag, name, count) for lag in range(3)], axes=1)


def bump(hour: float | Floats, width_h: float) -> Floats:
    """Return a bell of height 1 around an hour of the day."""
    return np.exp(-0.5 * ((HOURS - hour) / width_h) ** 2)
