"""A table with several series never mixes them in one channel."""

import pytest

from tests.support.imports import file_warnings, readings, run, said

TIMES = [f"2026-06-21T12:{minute}0:00Z" for minute in range(6)]
SERIES = {"roof": 800, "wall": 300}
STACKED = [
    (name, time, value + n) for name, value in SERIES.items() for n, time in enumerate(TIMES)
]
BY_TIME = sorted(STACKED, key=lambda row: row[1])


def table(header, pattern, rows):
    return "\n".join([header, *(pattern.format(*row) for row in rows), ""])


def configure(station, **columns):
    return station.configure(channels={n: {"column": c} for n, c in columns.items()}, facades={})


def stored(name):
    return [(time, value) for series, time, value in STACKED if series == name]


INFLUX = (
    "#group,false,false,false,false,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,double,string,string\n"
    ",result,table,_time,_value,_field,_measurement"
)
TABLES = {
    "stacked": (table("sensor,time,value", "{},{},{}", STACKED), "value", "{}"),
    "by time": (table("variable,time,value", "{},{},{}", BY_TIME), "value", "{}"),
    "an unknown name": (table("which,time,value", "{},{},{}", STACKED), "value", "{}"),
    "InfluxDB": (table(INFLUX, ",,0,{1},{2},{0},solar", STACKED), "_value", "{}"),
    "stations": (table("station,time,global", "{},{},{}", STACKED), "global", "{} global"),
    "stations by time": (table("Ort,time,global", "{},{},{}", BY_TIME), "global", "{} global"),
}


@pytest.mark.parametrize(("content", "values", "name"), TABLES.values(), ids=TABLES)
def test_the_refusal_names_the_series_and_each_name_gives_its_own(station, content, values, name):
    roof, wall = map(name.format, SERIES)
    result = run(configure(station, ghi=values), content)
    assert (result.exit_code, f'"{roof}", "{wall}"' in said(result)) == (2, True)

    result = run(configure(station, ghi=roof, v_s=wall), content)
    assert "12 stored, 0 duplicate, 0 conflicting, 0 rejected" in result.stdout
    assert (readings(station), readings(station, "v_s")) == (stored("roof"), stored("wall"))


def test_home_assistant_s_states_are_instants_and_other_entities_are_passed_over(station):
    content = (
        "entity_id,state,last_changed\n"
        "binary_sensor.door,on,2026-06-21T12:00:00.100Z\n"
        "sensor.roof,801.5,2026-06-21T12:00:07.214Z\n"
        "sensor.roof,unavailable,2026-06-21T12:01:07.214Z\n"
        "sensor.roof,803.5,2026-06-21T12:02:07.214Z\n"
    )
    result = run(configure(station, ghi="sensor.roof"), content)
    assert readings(station) == [("2026-06-21T12:00:07Z", 801.5), ("2026-06-21T12:02:07Z", 803.5)]
    assert station.column("SELECT DISTINCT averaged_over FROM readings") == [0]
    assert ('not used: "binary_sensor.door"' in result.stdout, file_warnings(result)) == (True, [])


def test_each_series_has_its_own_step_and_unit(station):
    rows = [f"ghi,2026-06-21T12:0{n}Z,0.8,kW/m2" for n in range(4)]
    rows += [f"temp_air,{time},50,degF" for time in TIMES[:2]]
    station.configure(channels={"ghi": {}, "temp_air": {}}, facades={})
    run(station, "\n".join(["name,time,value,unit", *rows, ""]))
    found = station.query("SELECT DISTINCT channel, raw, averaged_over FROM readings ORDER BY 1")
    assert [tuple(row.values()) for row in found] == [("ghi", 800, 60), ("temp_air", 10, 600)]


def test_a_second_series_far_down_is_found(station):
    rows = [(name, 1_782_000_000 + 60 * n, 5) for name in SERIES for n in range(2500)]
    result = run(configure(station, ghi="value"), table("which,time,value", "{},{},{}", rows))
    assert "2 series fit channel ghi" in result.stderr


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("sensor,time,global", "AAABBB"),  # It was replaced.
        ("wind,time,global", "NENENE"),
        ("status,time,value", "AABAAB"),
        ("sensor,time,value", "AAAAAA"),
    ],
)
def test_other_texts_do_not_make_series(station, header, labels):
    rows = [(label, *row) for label, row in zip(labels, stored("roof"), strict=True)]
    run(configure(station, ghi=header.rpartition(",")[2]), table(header, "{},{},{}", rows))
    assert readings(station) == stored("roof")


def test_a_series_whose_name_is_spelt_in_two_ways_gets_a_warning(station):
    rows = [("Roof" if time == TIMES[0] else "roof", time, value) for time, value in stored("roof")]
    result = run(configure(station, ghi="roof"), table("sensor,time,value", "{},{},{}", rows))
    assert 'ghi is read from "roof", but not from "Roof"' in said(result)
