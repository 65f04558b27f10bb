import pytest

from logger.pipeline.samples import Span
from tests.support.stations import NOON, steps


def calibrate(station, *history, **settings):
    return station.configure(
        station=settings, channels={"ghi": {"calibration": history}}, facades={}
    )


def values(station):
    return station.column("SELECT round(value, 9) FROM readings ORDER BY ts")


@pytest.mark.parametrize(
    ("calibration", "raw"),
    [
        ({"sensitivity": 15}, 12),
        ({"sensitivity": 15, "unit": "uV"}, 12_000),
        ({"sensitivity": 15, "unit": "V"}, 0.012),
        ({"gain": 2, "offset": -10}, 405),
        ({"offset": 3}, 797),
    ],
)
def test_the_value_is_tested_and_averaged_and_the_raw_reading_kept(station, calibration, raw):
    calibrate(station, calibration).store(steps(NOON, 20), {"ghi": raw})
    assert station.query("SELECT DISTINCT raw, round(value, 9) AS value, failed FROM readings") == [
        {"raw": raw, "value": 800, "failed": ""}
    ]
    assert station.one("SELECT ghi, usable FROM horizontal") == {"ghi": 800, "usable": 1}


@pytest.mark.parametrize(
    ("averaged", "expected"), [(False, [500, 600, 600]), (True, [500, 500, 600])]
)
@pytest.mark.parametrize("since", ["2026-06-22", "2026-06-22T00:00:00", "2026-06-21T12:00:00Z"])
def test_a_recalibration_starts_at_its_date_in_the_station_s_zone(
    station, since, averaged, expected
):
    history = {"since": since, "sensitivity": 10}, {"sensitivity": 12}
    calibrate(station, *history, timezone="Pacific/Auckland")
    station.store(steps(NOON - 1200, 3, 600), {"ghi": 6}, Span(600, averaged))
    assert values(station) == station.column("SELECT ghi FROM horizontal") == expected


@pytest.mark.parametrize(("entry", "before"), [({"gain": 100}, 6), ({"sensitivity": 10}, None)])
def test_before_the_first_calibration_a_voltage_has_no_value(station, entry, before):
    calibrate(station, entry | {"since": "2026-06-21T12:10:00Z"})
    result = station.gvilog("import", station.write_csv(steps(NOON, 2, 600), {"ghi": [6, 6]}))
    assert values(station) == station.column("SELECT ghi FROM horizontal") == [before, 600]
    assert ("no calibration before" in result.stderr) == (before is None)


def test_stored_values_keep_the_calibration_that_made_their_means(station):
    calibrate(station, {"gain": 2}).store(NOON + 600, {"ghi": 300}, Span(600, True))
    calibrate(station, {"gain": 3}).store(NOON + 1200, {"ghi": 300}, Span(600, True))
    assert values(station) == station.column("SELECT ghi FROM horizontal") == [600, 900]


def test_toml_dates_and_tables(station):
    entries = "[[channels.ghi.calibration]]\nsince = {}\nsensitivity = 12.5\n"
    head = '[station]\nid = "x"\nlatitude = 1\nlongitude = 2\n[facades.s]\nazimuth = 0\n'
    station.path.write_text(
        head + entries.format("2026-05-01") + entries.format("2027-05-01T09:30:00+02:00")
    )
    assert station.gvilog("check").stdout.count("raw × 80 + 0") == 2


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ([{"sensitivity": 0}], "calibration.1.sensitivity: 0 is not valid. Use µV per W/m²"),
        ([{"sensitivity": 9, "gain": 2}], "sensitivity is set too"),
        ([{"gain": 2}, {"gain": 3}], "calibration.2.since: another starts at the same time"),
        ([{"since": "01/05/2026", "gain": 2}], "Use a date such as 2026-05-01"),
        ([{"from": "2026-05-01", "gain": 2}], 'Did you mean "since"?'),
        ([15.2], "Use a table"),
    ],
)
def test_mistakes_are_named(station, history, message):
    result = calibrate(station, *history).gvilog("check")
    assert (result.exit_code, message in result.stderr) == (2, True)
