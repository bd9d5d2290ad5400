"""Generated markets that look like real ones, from a few parameters.

A day depends only on its date and the parameters, and every random stream is the generator's own.
"""

from dataclasses import dataclass

import numpy as np

from pvstorage_env.data.days import STEPS, Dates, Days, Floats
from pvstorage_env.data.noise import correlate, normals, to_uniform
from pvstorage_env.data.synthetic import bump, clear_sky, season_rad

_STEPS_AN_HOUR = 4
_MEMORY_DAYS = 3  # A slow process looks back this many times its time constant.


@dataclass(frozen=True)
class MarketParameters:
    """What makes one market differ from another. Sizes of prices are multiples of `price_level`.

    The defaults are those of the built-in market. docs/data.md shows what they lead to.

    Attributes:
        seed: Markets with different seeds share no random numbers.
        pv_error: How much of the sky the day-ahead forecast misses; 0.3 suits a fleet.
        puffs: The share of that error which comes and goes within an hour.
        solar_dip, evening_peak: The usual fall at noon and rise at dusk of the day-ahead price.
        peak_variation: The standard deviation of the peak's logarithm from day to day.
        hourly: Whether the day-ahead price is constant over each hour.
        spread_size: The usual size of the real-time less the day-ahead price.
        spread_persistence: Its correlation from one step to the next, before tails are added.
        spread_tails: From -1, where the price jumps between a low and a high level, to 1, where it
            is mostly calm with heavy tails.
        pv_coupling: How strongly a PV surplus lowers the real-time price.
        sawtooth: How much of an hourly price's step the real-time price spreads over the hour.
        spike_threshold: Scarcity beyond this many standard deviations makes a spike.
        price_floor, price_cap: The market's limits on both prices.
        regulation_price: The usual pay for a MW held for an hour.
        regulation_variation: The standard deviation of its logarithm.
    """

    seed: int = 0
    price_level: float = 70.0
    pv_error: float = 0.72
    puffs: float = 0.35
    solar_dip: float = 0.6
    evening_peak: float = 0.6
    peak_variation: float = 0.55
    hourly: bool = True
    spread_size: float = 0.52
    spread_persistence: float = 0.74
    spread_tails: float = 0.3
    pv_coupling: float = 0.36
    sawtooth: float = 1.5
    spike_threshold: float = 3.6
    price_floor: float = -10.0
    price_cap: float = 60.0
    regulation_price: float = 0.14
    regulation_variation: float = 0.7


def random_market(seed: int) -> MarketParameters:
    """Return one of a family that spans calm, spiky, jumpy and tightly capped markets."""
    random = np.random.RandomState(seed)

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** random.uniform())

    capped = random.uniform() < 0.25
    return MarketParameters(
        seed=seed + 1,
        price_level=between(25, 110),
        pv_error=between(0.3, 0.8),
        puffs=between(0.05, 0.45),
        solar_dip=between(0.3, 1.1),
        evening_peak=between(0.3, 1.4),
        peak_variation=between(0.3, 1.0),
        hourly=not capped,
        spread_size=between(0.2, 1.2),
        spread_persistence=random.uniform(0.6, 0.92),
        spread_tails=random.uniform(-1, 1),
        pv_coupling=between(0.15, 0.5),
        sawtooth=between(0.7, 4),
        spike_threshold=random.uniform(3.3, 4.3),
        price_floor=0.15 if capped else -between(0.5, 10),
        price_cap=between(2.5, 4) if capped else 60.0,
        regulation_price=between(0.03, 0.5),
        regulation_variation=between(0.1, 0.9),
    )


def generate_market(
    dates: Dates, parameters: MarketParameters | None = None, pv_capacity_mw: float = 40.0
) -> Days:
    """Return PV with its day-ahead forecast, both prices and the capacity price, in EUR."""
    market = parameters or MarketParameters()
    draws = _Draws(np.asarray(dates, dtype="datetime64[D]"), market.seed)
    pv, forecast, surprise = _pv(draws, market)
    level = np.exp(0.2 * draws.slow("price level", 30) + 0.17 * draws.slow("price weather", 2))
    day_ahead = level * _day_ahead_profile(draws, market, forecast)
    posted = _by_hour(day_ahead) if market.hourly else day_ahead
    # Within the hour the real-time price follows the ramp that an hourly price cannot.
    real_time = posted + market.sawtooth * (day_ahead - posted)
    real_time += level * _spread(draws, market, surprise, posted / level)
    prices = np.array([posted, real_time]).clip(market.price_floor, market.price_cap)
    series = {
        "pv_mw": (pv_capacity_mw * pv.round(4)),
        "pv_day_ahead_mw": (pv_capacity_mw * forecast.round(4)),
        "price_day_ahead": (market.price_level * prices[0]).round(2),
        "price_real_time": (market.price_level * prices[1]).round(2),
        "capacity_price": _capacity_price(draws, market, posted).round(3),
    }
    return Days(draws.dates, series, f"generated market {market.seed}", "EUR", frozenset(series))


@dataclass(frozen=True)
class _Draws:
    """Standard normal processes for some dates, each from a named stream of one market."""

    dates: Dates
    seed: int

    def daily(self, name: str, count: int, memory: int) -> Floats:
        """Independent draws for each date and the `memory` days before it, latest first."""
        wanted = self.dates - np.arange(memory + 1)[:, None]
        distinct, rows = np.unique(wanted, return_inverse=True)
        return normals(distinct, f"market {self.seed} {name}", count)[rows.reshape(wanted.shape)]

    def slow(self, name: str, days: float) -> Floats:
        """One value a day, of the shape (days, 1), which forgets itself in about `days`."""
        weights = np.exp(-np.arange(int(_MEMORY_DAYS * days) + 1) / days)
        weights /= np.sqrt((weights**2).sum())
        return (weights[:, None, None] * self.daily(name, 1, len(weights) - 1)).sum(axis=0)

    def path(self, name: str, correlation: float) -> Floats:
        """One value a step, which carries on over midnight."""
        today, yesterday = self.daily(name, STEPS, 1)
        return correlate(np.hstack([yesterday, today]), correlation)[:, STEPS:]


def _pv(draws: _Draws, market: MarketParameters) -> tuple[Floats, Floats, Floats]:
    """PV and its forecast as shares of capacity, and the standardised surprise in daylight."""
    clear = np.minimum(clear_sky(draws.dates), 1)
    expected = 0.55 + 0.85 * draws.slow("sky", 1.5) + 0.45 * draws.path("fronts", 0.98)
    error = np.sqrt(1 - market.puffs) * draws.path("missed cloud", 0.96)
    error += np.sqrt(market.puffs) * draws.path("puffs", 0.6)
    pv = clear * (0.08 + 0.92 * to_uniform(expected + market.pv_error * error))
    # This is the mean of the PV over all errors, so the forecast holds nothing of the outcome.
    forecast = clear * (0.08 + 0.92 * to_uniform(expected / np.hypot(1, market.pv_error)))
    return pv, forecast, (pv - forecast) / (0.17 * market.pv_error)


def _day_ahead_profile(draws: _Draws, market: MarketParameters, pv_forecast: Floats) -> Floats:
    weekend = ~np.is_busday(draws.dates)[:, None]
    peak = market.evening_peak * np.exp(market.peak_variation * draws.slow("peak", 1.5))
    peak = peak * (1 - 0.3 * weekend)
    dusk = 18.8 + 1.2 * np.cos(season_rad(draws.dates))
    dip = market.solar_dip * np.exp(0.4 * draws.slow("dip", 2) + 0.35 * weekend) * pv_forecast
    morning = 0.3 * np.exp(0.4 * draws.slow("morning", 2)) * bump(7.5, 1.3) * (1 - 0.6 * weekend)
    shape = 1 - 0.15 * bump(3.5, 2.2) + morning + peak * bump(dusk, 1.4) - dip
    return shape + 0.1 * _smoothed(draws.path("day-ahead", 0.93))


def _spread(draws: _Draws, market: MarketParameters, surprise: Floats, profile: Floats) -> Floats:
    imbalance = 0.96 * draws.path("imbalance", market.spread_persistence)
    imbalance += 0.28 * draws.path("lasting imbalance", 0.97) - market.pv_coupling * surprise
    tails = market.spread_tails
    extreme = (
        np.sinh(imbalance.clip(-4.5, 4.5)) / 1.13 if tails > 0 else np.tanh(3 * imbalance) / 0.8
    )
    size = market.spread_size * np.exp(0.35 * draws.slow("nerves", 3) - 0.06)
    size = size * np.maximum(profile, 0.5) ** max(tails, 0)
    spread = size * ((1 - abs(tails)) * imbalance / 0.8 + abs(tails) * extreme)
    scarcity = draws.path("scarcity", 0.85) + 0.5 * (profile - 1).clip(0, 1.5)
    return spread + 4 * np.expm1(3.3 * np.maximum(scarcity - market.spike_threshold, 0))


def _capacity_price(draws: _Draws, market: MarketParameters, day_ahead: Floats) -> Floats:
    wander = 0.55 * draws.slow("regulation level", 120) + 0.5 * draws.slow("regulation days", 2)
    wander = wander + 0.65 * _by_hour(draws.path("regulation hours", 0.93))
    wander += 0.8 * np.log(_by_hour(day_ahead).clip(0.7, None))
    hourly = market.regulation_price * np.exp(market.regulation_variation * wander)
    return market.price_level * hourly / _STEPS_AN_HOUR


def _by_hour(values: Floats) -> Floats:
    means = values.reshape(len(values), -1, _STEPS_AN_HOUR).mean(axis=2)
    return np.repeat(means, _STEPS_AN_HOUR, axis=1)


def _smoothed(values: Floats) -> Floats:
    padded = np.pad(values, ((0, 0), (1, 1)), mode="edge")
    return (padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]) / 3
