"""What a market's module tells the driver: its services, data sets and series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple

import pandas as pd

from pvstorage_env.data.days import Days
from pvstorage_env.downloading.cache import Records
from pvstorage_env.downloading.client import Client

Query = dict[str, str]
# The fields of each data set by its name, on the quarter-hours of the local clock.
Tables = Mapping[str, pd.DataFrame]


class Service(NamedTuple):
    """A publisher's web service.

    Attributes:
        query: Asks for a data set from one local day up to another, which is left out.
        records: Sends a query and returns the reply's records. Its last argument opens an error.
    """

    address: str
    credit: str
    query: Callable[["DataSet", date, date], Query]
    records: Callable[[Client, "DataSet", Query, str], Records]


@dataclass(frozen=True)
class DataSet:
    """The fields that we read from one of a service's tables.

    Attributes:
        time: The field with the start of each interval, in UTC unless it has an offset.
        first, last: The local days on which it takes over from another data set, or hands over.
        only: What other fields must hold.
        history: How long before the first day it is needed.
    """

    service: Service
    name: str
    time: str
    minutes: int
    fields: tuple[str, ...]
    first: date = date.min
    last: date = date.max
    only: Mapping[str, str] = field(default_factory=dict)
    history: timedelta = timedelta(0)


class Order(NamedTuple):
    """The days that a user asked for, with the price area and the PV plant's size."""

    first: date
    last: date
    area: str
    capacity_mw: float


@dataclass(frozen=True)
class Market:
    """A market that `download` can fetch.

    Attributes:
        areas: Its price areas, the default first.
        rules: How its config differs from the preset's, by dotted key.
        series: Makes columns under the names of the tidy CSV. Energy prices are in EUR/MWh, a
            capacity price in EUR per MW and hour, and PV in MW. NaN is a gap.
        cautions: What a user should know of the days, in sentences.
    """

    timezone: str
    first_day: date
    areas: tuple[str, ...]
    rules: Mapping[str, Any]
    data_sets: Callable[[Order], list[DataSet]]
    series: Callable[[Tables, Order], pd.DataFrame]
    cautions: Callable[[Days, Tables, Order], list[str]]
