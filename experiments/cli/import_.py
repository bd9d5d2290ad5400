"""`pvstorage import`: plant and market exports to tidy days."""

from typing import Annotated, Any

import typer

_FILE = "Describing a file (repeatable; start a value with SERIES: to apply it to one series)"


def _series(text: str) -> Any:
    return typer.Option(help=text, metavar="FILE[:COLUMN]", rich_help_panel="Series")


def _option(text: str, metavar: str | None, panel: str = _FILE, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def _days(text: str, metavar: str | None = None, *names: str) -> Any:
    return _option(text, metavar, "Making the days", *names)


Text = str | None
Texts = list[str] | None


def import_command(
    pv: Annotated[Text, _series("Measured PV output.")] = None,
    price_day_ahead: Annotated[Text, _series("Day-ahead price.")] = None,
    price_real_time: Annotated[Text, _series("Real-time price.")] = None,
    pv_day_ahead: Annotated[Text, _series("Day-ahead PV forecast.")] = None,
    pv_intraday: Annotated[Text, _series("Intraday PV forecast.")] = None,
    price_day_ahead_forecast: Annotated[Text, _series("Forecast of the day-ahead price.")] = None,
    price_real_time_forecast: Annotated[Text, _series("Forecast of the real-time price.")] = None,
    capacity_price: Annotated[Text, _series("Regulation capacity price.")] = None,
    capacity_price_up: Annotated[Text, _series("Capacity price of up regulation.")] = None,
    capacity_price_down: Annotated[Text, _series("Likewise down; the two are added.")] = None,
    mileage_price: Annotated[Text, _series("Regulation mileage price.")] = None,
    plan: Annotated[Text, _series("Your own day-ahead export commitment.")] = None,
    reserve: Annotated[Text, _series("Your own day-ahead offer of regulation reserve.")] = None,
    agc: Annotated[Text, _series("AGC signal; it keeps its resolution.")] = None,
    agc_up: Annotated[Text, _series("Activation of up regulation.")] = None,
    agc_down: Annotated[Text, _series("Likewise down; the two are netted.")] = None,
    out: Annotated[str, _days("The tidy CSV to write.", "FILE")] = "days.csv",
    timezone: Annotated[Text, _days("The plant's clock, such as Europe/Brussels.", "TZ")] = None,
    forecasts: Annotated[
        str, _days("Missing forecasts: simulated (optimistic), causal or fitted.", "KIND")
    ] = "simulated",
    config: Annotated[Text, _days("The TOML config or preset to check against.", "FILE")] = None,
    write_config: Annotated[
        bool, _days("Also write a config that suits the days.", None, "--write-config")
    ] = False,
    currency: Annotated[Text, _days("The currency's label, such as EUR.", "LABEL")] = None,
    scale_pv_to_mw: Annotated[
        float | None, _days("Scale PV to a plant of this size.", "MW")
    ] = None,
    pv_capacity_mw: Annotated[
        Text, _days("The size of the plant in the PV file, or its column.", "MW|COLUMN")
    ] = None,
    agc_capacity_mw: Annotated[
        float | None, _days("For AGC in MW: the value that means full response.", "MW")
    ] = None,
    agc_droop_hz: Annotated[
        float | None, _days("For a grid frequency: the deviation that means full response.", "HZ")
    ] = None,
    pair_by_calendar_day: Annotated[
        bool, _days("Use PV from another year than the prices.", None, "--pair-by-calendar-day")
    ] = False,
    max_gap_minutes: Annotated[
        float, _days("Fill gaps up to this long; drop days with longer ones.", "MINUTES")
    ] = 120,
    keep_zero_days: Annotated[
        bool, _days("Keep days with a price of 0 all day.", None, "--keep-zero-days")
    ] = False,
    where: Annotated[
        Texts, _option("Keep only these rows of a long table.", "COLUMN=VALUE")
    ] = None,
    sheet: Annotated[Texts, _option("A workbook's sheet, by name or number.", "NAME")] = None,
    time: Annotated[Texts, _option("The time column, or several with commas.", "COLUMNS")] = None,
    stamps: Annotated[Texts, _option("Which edge of its interval a time is.", "start|end")] = None,
    date_order: Annotated[Texts, _option("The order in 01/02/2024.", "dmy|mdy|ymd")] = None,
    file_timezone: Annotated[Texts, _option("The file's clock, if not the plant's.", "TZ")] = None,
    decimal: Annotated[Texts, _option("The decimal mark.", "point|comma")] = None,
    encoding: Annotated[Texts, _option("The text encoding, such as gbk.", "NAME")] = None,
    missing: Annotated[Texts, _option("A number that stands for no value.", "NUMBER")] = None,
    year: Annotated[Texts, _option("The year of dates that have none.", "YEAR")] = None,
    pv_unit: Annotated[
        Texts, _option("W, kW, MW or GW; or Wh, kWh, MWh or GWh an interval.", "UNIT")
    ] = None,
    price_unit: Annotated[Texts, _option("Prices are per MWh, kWh or ct/kWh.", "UNIT")] = None,
    regulation_price_unit: Annotated[
        Texts, _option("Per MW for an hour, a step or a block; or such as kW/hour.", "UNIT")
    ] = None,
    flip_sign: Annotated[Texts, _option("Reverse the sign of agc, or another.", "SERIES")] = None,
) -> None:
    """Turn plant and market exports into a tidy CSV of days.

    FILE is CSV, a workbook, JSON or ENTSO-E's XML; a zip, gzip or folder of them; or a glob in
    quotes.
    """
    flags = dict(locals())
    from pvstorage_env.importing import import_days

    _, summary = import_days(**flags)
    typer.echo(summary)
