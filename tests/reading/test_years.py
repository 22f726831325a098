"""Calendar dates, as people and vendors write them."""

import datetime
import zoneinfo

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import heatprice as hp

TODAY, DATE = datetime.date(2023, 7, 4), datetime.date(2023, 9, 15)
DATES, YEARS = [DATE, None, datetime.date(2023, 7, 3)], [73 / 365, np.nan, -1 / 365]
NEW_YORK = zoneinfo.ZoneInfo("America/New_York")
HOUR = 1 / (365 * 24)


@pytest.mark.parametrize(
    "date",
    [
        DATE,
        datetime.datetime(2023, 9, 15),
        np.datetime64("2023-09-15"),
        np.datetime64("2023-09-15", "ns"),
        pd.Timestamp(DATE),
        pa.scalar(DATE),
        20230915,
        20230915.0,
        b"2023-09-15",
        *[
            "2023-09-15",
            "2023/9/15",
            "2023.09.15",
            "20230915",
            "2023-Sep-15",
            " 2023\u201309\u201315 ",
        ],
        *["Fri Sep 15 2023", "Friday, September 15th, 2023", "Sept. 15, '23", "Sep-15-2023"],
        *["15-Sep-2023", "15SEP23", "15 Sep 23", "15th of September 2023", "15/09/2023", "9/15/23"],
        "15.09.2023",
        " 2023\u201309\u201315 ",
        "2023-09-15 00:00:00",
    ],
    ids=repr,
)
def test_one_date(date):
    found = hp.years(date, today=TODAY)
    assert (type(found), found) == (float, 73 / 365)
    assert hp.years(TODAY, today=date) == -73 / 365


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("2023-09-15T16:00", 16),
        ("2023-09-15 16:30:36.000", 16.51),
        ("20230915T163000", 16.5),
        ("20230915-16:30:00", 16.5),
        ("20230915 16:30:00", 16.5),
        ("15SEP2023:16:30:00", 16.5),
        ("Fri Sep 15 16:30:00 2023", 16.5),
        ("9/15/2023 4:30 PM", 16.5),
        ("Sep 15, 2023 at 12:30 a.m.", 0.5),
    ],
)
def test_times_of_day_count(text, hours):
    assert hp.years(text, today=DATE) == pytest.approx(hours * HOUR, rel=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "2023-09-15T20:00Z",
        "2023-09-15T20:00:00.000000000+00:00",
        "2023-09-15 16:00:00-04:00",
        "2023-09-15 16:00-04",
        "2023-09-16 01:30 +0530",
        "Fri, 15 Sep 2023 20:00:00 GMT",
        "Fri Sep 15 2023 16:00:00 GMT-0400",
        "20230915 16:00:00 America/New_York",
    ],
)
def test_zones_in_text(text):
    assert hp.years(text, today="2023-09-15 14:00 UTC") == 6 * HOUR


def test_containers_come_back():
    stamps = pd.Series(pd.to_datetime(DATES), index=[*"abc"])
    wanted = pd.Series(YEARS, stamps.index, name="years")
    text = stamps.dt.strftime("%d%b%y")
    columns = [stamps, stamps.dt.date, stamps.astype("M8[ns]"), text, text.astype("category")]
    arrow = pd.arrays.ArrowExtensionArray(pa.array(stamps).cast(pa.timestamp("ms")))
    columns += [pd.Series(arrow, stamps.index), stamps.dt.strftime("%Y%m%d").astype(float)]
    for column in columns:
        pd.testing.assert_series_equal(hp.years(column, today=TODAY), wanted, check_exact=True)
    table = hp.years(pd.DataFrame({"x": stamps, "y": text}), today=TODAY)
    pd.testing.assert_frame_equal(table, pd.DataFrame({"x": wanted, "y": wanted}))

    days = np.array(DATES, "M8[D]")
    for plain in (DATES, days, list(days), pa.array(DATES), pd.DatetimeIndex(stamps)):
        assert_array_equal(hp.years(plain, today=TODAY), np.array(YEARS), strict=True)
    assert hp.years(pl.Series(DATES), today=TODAY).to_list() == [YEARS[0], None, YEARS[2]]
    assert hp.years(xr.DataArray(stamps, dims="x"), today=TODAY).sel(x="a") == YEARS[0]
    assert_array_equal(hp.years(["", "N/A", "NaT", None, np.nan], today=TODAY), [np.nan] * 5)
    assert hp.years([], today=TODAY, day_count="bus/252").shape == (0,)


def test_lazy_containers_stay_lazy():
    frame = pd.DataFrame({"expiry": pd.to_datetime(DATES), "quoted": pd.Timestamp(TODAY)})
    for today in (TODAY, pl.col("quoted")):
        found = pl.from_pandas(frame).lazy().select(hp.years(pl.col("expiry"), today=today))
        assert_array_equal(found.collect()["years"], YEARS)
    lazy = dd.from_pandas(frame, 2)
    assert_array_equal(hp.years(lazy["expiry"], today=lazy["quoted"]).compute(), YEARS)
    chunks = da.from_array(frame["expiry"].to_numpy(), 2)
    for array in (chunks, xr.DataArray(chunks, dims="x")):
        assert_array_equal(hp.years(array, today=TODAY).compute(), YEARS)
    with pytest.raises(ValueError, match="today must be a date"):
        hp.years(chunks, today="soon")
    with pytest.raises(TypeError, match="today must be a single value or the same kind"):
        hp.years(pl.col("expiry"), today=DATES)


def test_today_may_be_a_column_or_finer_than_the_dates():
    assert_array_equal(hp.years(DATE, today=DATES), [0, np.nan, 74 / 365])
    days = np.array([DATE, "9999-12-31"], "M8[D]")
    found = hp.years(days, today=np.datetime64("2023-09-14T18:00", "ns"))
    assert_allclose(found, [6 * HOUR, ((datetime.date.max - DATE).days + 0.25) / 365], rtol=1e-15)
    with pytest.raises(ValueError, match="different labels"):
        hp.years(pd.Series([DATE], ["a"]), today=pd.Series([TODAY], ["b"]))
    with pytest.raises(ValueError, match=r"dates has shape \(3,\) and today has shape \(2,\)"):
        hp.years(DATES, today=DATES[:2])


def test_a_column_shows_the_order_of_day_and_month():
    today = "2026-03-01"
    assert_array_equal(hp.years(["03/04/2026", "03/20/2026"], today=today), [3 / 365, 19 / 365])
    assert_array_equal(hp.years(["03/04/2026", "20/03/2026"], today=today), [33 / 365, 19 / 365])
    assert hp.years("03/03/2026", today=today) == 2 / 365
    with pytest.raises(ValueError, match=r"'03/04/2026' at label 'b'.*either order.*format="):
        hp.years(pd.Series(["2026-03-20", "03/04/2026"], ["a", "b"]), today=today)
    with pytest.raises(ValueError, match="'20/03/2026' has the day first and '03/20/2026' the"):
        hp.years(["20/03/2026", "03/20/2026"], today=today)


def test_day_counts():
    for name, days in (("act/365.25", 365.25), ("act/360", 360), ("ACT/360", 360)):
        assert hp.years(DATE, today=TODAY, day_count=name) == 73 / days
    days = np.datetime64(TODAY) + np.arange(400).astype("m8[D]")
    holidays = ["2023-07-04", "2023-12-25"]
    for given in (holidays, {datetime.date(2023, 12, 25): "Christmas", TODAY: ""}, iter(holidays)):
        found = hp.years(days, today=TODAY, day_count="bus/252", holidays=given)
        assert_array_equal(found, np.busday_count(TODAY, days, holidays=holidays) / 252)
    assert_array_equal(hp.years(TODAY, today=days, day_count="bus/252", holidays=holidays), -found)


def test_the_business_clock_stands_still_at_the_weekend_in_the_zone_of_today():
    friday = datetime.datetime(2023, 9, 15, 18, tzinfo=NEW_YORK)
    later = ["2023-09-16T02:00Z", "2023-09-16T20:00Z", "2023-09-18T22:00Z", None]
    found = hp.years(later, today=friday, day_count="bus/252")
    assert_allclose(found * 252 * 24, [4, 6, 24, np.nan], rtol=1e-15)


def test_the_close_is_in_the_zone_of_today_across_a_change_of_the_clocks():
    now, dates = pd.Timestamp("2026-03-06 16:00", tz=NEW_YORK), ["2026-03-07", "2026-03-09", None]
    wanted = np.array([24, 71, np.nan]) * HOUR
    for at in ("16:00", "4 pm", datetime.time(16)):
        assert_allclose(hp.years(dates, today=now, at=at), wanted, rtol=1e-15)
    closes = (pd.Series(pd.to_datetime(dates)) + pd.Timedelta(hours=16)).dt.tz_localize(NEW_YORK)
    for column in (closes, closes.dt.tz_convert("UTC"), pl.Series(closes), pa.array(closes)):
        assert_allclose(hp.years(column, today=now, at="09:30"), wanted, rtol=1e-15)
    todays = pd.Series([now] * 3)
    for today in (todays, pl.Series(todays)):
        assert_allclose(hp.years(pd.to_datetime(dates), today=today, at="16:00"), wanted)
    mixed = hp.years(["2026-03-07", "2026-03-07 09:30"], today="2026-03-07", at="16:00")
    assert_allclose(mixed, [16 * HOUR, 9.5 * HOUR], rtol=1e-15)


@pytest.mark.parametrize(
    ("dates", "terms", "error", "message"),
    [
        ("2023-09-15T16:00Z", {}, ValueError, "dates has a time zone and today has none"),
        (["2023-09-15", "2023-09-15T16:00Z"], {}, ValueError, "time zone at position 1"),
        (DATE, {"today": "2023-07-04T16:00Z"}, ValueError, 'at="16:00"'),
        ("2023-09-15 16:00", {"today": "2023-07-04T16:00Z", "at": "16:00"}, ValueError, "zone"),
        ("2023-09-15 16:00 EST", {}, ValueError, "which offset"),
        ("2023-09-15 16:00 Mars/Olympus", {}, ValueError, "is not known"),
        ("2023-02-30", {}, ValueError, "no such day"),
        ("2023-09-15 25:00", {}, ValueError, "time of day is not valid"),
        ("Thu Sep 15 2023", {}, ValueError, "2023-09-15 is a Friday"),
        *((text, {}, ValueError, "year first") for text in ("DEC24", "3M", "230915", "2023-09")),
        (45184, {}, ValueError, "spreadsheet"),
        (0.2, {}, ValueError, "eight digits"),
        (np.datetime64("2023-09"), {}, ValueError, "no days"),
        (np.array([3], "m8[D]"), {}, TypeError, "length of time"),
        (True, {}, TypeError, "pass a date"),
        (DATE, {"today": None}, TypeError, "today is None"),
        (DATE, {"day_count": "30/360"}, ValueError, "day_count must be one of"),
        (DATE, {"holidays": [TODAY]}, TypeError, 'holidays are for day_count="bus/252"'),
        (DATE, {"at": "close"}, ValueError, "at must be a time of day"),
        (DATE, {"at": "16:00Z"}, ValueError, "in the zone of today"),
        (DATE, {"at": 16}, TypeError, "at must be a time of day"),
    ],
)
def test_what_is_not_known_is_refused(dates, terms, error, message):
    with pytest.raises(error, match=message):
        hp.years(dates, **{"today": TODAY} | terms)


@pytest.mark.parametrize("expiry", [DATE, "2023-09-15", np.array([DATE], "M8[D]"), 20230915])
def test_a_date_given_as_an_expiry_is_sent_here(expiry):
    with pytest.raises((TypeError, hp.UnitsWarning), match=r"hp\.years\(dates, today=\.\.\.\)"):
        hp.call(strike=100, spot=100, expiry=expiry, rate=0.05, vol=0.2)
