"""However a file writes its times, they give the same instants, or a question."""

import numpy as np
import pandas as pd
import pytest

from tests.support.imports import readings, run, said

UTC = ["--utc-offset", "+00:00"]
# These run through a midnight and a noon, on days that could be months.
ENDS = pd.date_range("2023-08-04 22:00", "2023-08-05 13:00", freq="10min")
STEP = pd.Timedelta("10min")


@pytest.fixture
def station(station):
    return station.configure(timing={"interval": 3600}, channels={"ghi": {}}, facades={})


def table(header, form, ends=ENDS):
    """`form` is a pattern for strftime, or a function. Each value is its row's number."""
    write = form if callable(form) else lambda time: time.strftime(form)
    rows = [f"{write(time)};{n}.5" for n, time in enumerate(ends)]
    return "\n".join([f"{header};ghi", *rows, ""])


def expected(ends=ENDS):
    return [(time.strftime("%Y-%m-%dT%H:%M:%SZ"), n + 0.5) for n, time in enumerate(ends)]


def serial(time):
    return (time - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")


def hours(time):
    return time.hour + time.minute / 60


def in_words(am, pm):
    return lambda time: time.strftime("%d/%m/%Y %I:%M:%S ") + (am if time.hour < 12 else pm)


def period(pattern, first=0, second=1):
    return lambda time: pattern.format(*[(time - STEP, time)[n] for n in (first, second)])


ZONELESS = {
    "day first": ("time", "%d/%m/%y %H:%M"),
    "month first": ("time", "%m/%d/%y %I:%M:%S %p"),
    "year first": ("time", "%y/%m/%d %H:%M:%S"),
    "year first with dots": ("time", "%y.%m.%d %H:%M"),
    "a header that a spreadsheet has outdated": ("time (MM/DD/YYYY)", "%d/%m/%Y %H:%M"),
    "compact": ("MESSUNG", "%Y%m%d%H%M"),
    "compact with seconds": ("time", "%Y%m%d%H%M%S"),
    "time before date": ("time", "%H:%M %d.%m.%Y"),
    "Spanish": ("Fecha", "%d-ago-%Y %H:%M"),
    "Spanish in full": ("Fecha", "mar, %d de agosto de %Y %H:%M"),
    "French": ("Date", "%d août %Y %Hh%M"),
    "German": ("Datum", "%d. Aug. %Y %H:%M Uhr"),
    "Polish": ("Data", "%d sie %Y %H:%M"),
    "C's ctime": ("time", "%a %b %d %H:%M:%S %Y"),
    "a. m.": ("Fecha", in_words("a.\u00a0m.", "p.\u202fm.")),
    "vorm.": ("Zeit", in_words("vorm.", "nachm.")),
    "PM in a column": ("date;time;half", "%Y-%m-%d;%I:%M;%p"),
    "midnight beside an hour": ("Fecha;Hora", "%d/%m/%Y 0:00;%H:%M"),
    "an hour on day zero": ("Date;Time", "%Y-%m-%d;1899-12-30 %H:%M:%S"),
    "a date and HHMM": ("date;time", lambda t: f"{t:%Y%m%d};{t.hour * 100 + t.minute}"),
    "a date and HH.MM": ("date;ora", "%Y-%m-%d;%H.%M"),
    "serial": ("timestamp", serial),
    "serial with three decimals": ("Datum", lambda t: f"{serial(t):.3f}".replace(".", ",")),
    "serial day and fraction": ("Date;Time", lambda t: f"{serial(t) // 1:.0f};{serial(t) % 1:.6f}"),
    "decimal hours": ("Year;DoY;Hour", lambda t: f"{t:%Y;%j};{hours(t):.2f}"),
    "decimal hours to a tenth": ("Year;DoY;Hour", lambda t: f"{t:%Y;%j};{hours(t):.1f}"),
    "decimal days": ("year;doy", lambda t: f"{t.year};{t.day_of_year + hours(t) / 24:.4f}"),
    "HHMM under the name hour": ("Year;DOY;Hour", lambda t: f"{t:%Y;%j};{t.hour * 100 + t.minute}"),
    "day of year, hour, minute": ("Year;DOY;Hour;Minute", "%Y;%j;%H;%M"),
    "parts in another order": ("Día;Mes;Año;Hora;Minuto", "%d;%m;%Y;%H;%M"),
    "HHMM under two words": (
        "Año;Dia;HoraMinuto",
        lambda t: f"{t:%Y;%j};{t.hour * 100 + t.minute}",
    ),
    "HHMM under the name minute": (
        "year;doy;min",
        lambda t: f"{t:%Y;%j};{t.hour * 100 + t.minute}",
    ),
    "minutes of the day": ("year;doy;min", lambda t: f"{t:%Y;%j};{t.hour * 60 + t.minute}"),
    "an hour with its zone's name": ("Date;Hour (PST)", "%m/%d/%Y;%H%M"),
    "a name that is a pattern": ("POSTE;AAAAMMJJHHMN", "59;%Y%m%d%H%M"),
    "solar time too": (
        "MESS_DATUM;MESS_DATUM_WOZ",
        lambda t: f"{t:%Y%m%d%H:%M};{t + STEP:%Y%m%d%H:%M}",
    ),
    "MM twice": ("#YY;MM;DD;hh;mm", "%y;%m;%d;%H;%M"),
    "a start and an end": ("TIMESTAMP_START;TIMESTAMP_END", period("{:%Y%m%d%H%M};{:%Y%m%d%H%M}")),
    "one date with two times": ("date;period", lambda t: f"x;{t - STEP:%F %R} - {t:%R}"),
    "a middle alone": ("TIMESTAMP_MIDDLE", lambda t: t - STEP / 2),
    "a minimum that is no minute": ("Date;Hour;Min;Max", lambda t: f"{t:%F};{hours(t):.3f};12;20"),
    "a start alone": ("period_start", lambda t: f"{t - STEP}"),
    "the time of a maximum first": ("ghi_TMx;stamp", lambda t: f"{t - STEP / 3:%F %T};{t}"),
}
ZONED = {
    "Unix seconds": ("dateTime", lambda t: t.value // 10**9),
    "Unix milliseconds": ("Time", lambda t: t.value // 10**6),
    "Unix nanoseconds": ("time", lambda t: t.value),
    "e-mail's form": ("time", "%a, %d %b %Y %H:%M:%S GMT"),
    "HHMM with its zone": ("Data;Hora", "%Y/%m/%d;%H%M UTC"),
    "Open-Meteo's offset": (
        "latitude;longitude;utc_offset_seconds;timezone\n42.3;-3.7;3600;Europe/Madrid\n\ntime",
        lambda t: t + 6 * STEP,
    ),
    "a zone's name": ("time", lambda t: f"{t + 12 * STEP} CEST"),
    "a zone in a column": ("date;time;Time zone", lambda t: f"{t + 6 * STEP:%F;%R};+01:00"),
    "a zone in the name": ("Date Time, GMT-03:30", lambda t: t - 21 * STEP),
    "a named zone in the name": ("time (Europe/Madrid)", lambda t: t + 12 * STEP),
    "a zone in a note": ("# Time zone: UTC+1\ntime", lambda t: t + 6 * STEP),
    "local time and UTC": ("local;time_utc", lambda t: f"{t + 6 * STEP};{t}"),
    "an ISO period": ("period", period("{:%FT%T}Z/{:%FT%T}Z")),
    "an ISO duration": ("period", lambda t: f"{t - STEP:%FT%T}Z/PT10M"),
    "a start and an end": ("startDateTime;endDateTime", period("{}Z;{}Z")),
    "an end and a start": ("to;from", period("{}Z;{}Z", 1, 0)),
    "an end that is a second short": ("from;to", lambda t: f"{t - STEP}Z;{t - STEP / 600}Z"),
    "the bounds of a query": ("_start;_stop;_time", "2023-08-01T00:00Z;2023-09-01T00:00Z;%FT%TZ"),
}
DESCRIBED = {
    "the middle": ("time", lambda t: t - STEP / 2, ["--stamps", "middle"]),
    "a column by name": ("sent;taken", "2023-08-09 %H:%M;%F %R", ["--time-column", "taken"]),
    "a column by position": ("t;t", "2023-08-09 %H:%M;%F %R", ["--time-column", "2"]),
    "columns by their order": (
        "c;a;b",
        lambda t: f"{t.hour * 100 + t.minute};{t:%Y;%j}",
        ["--time-column", "a", "--time-column", "b", "--time-column", "c"],
    ),
    "two ends": ("a;b", period("{};{}"), ["--time-column", "a", "--time-column", "b"]),
    "a format": ("t", "%Y年%m月%d日 %H:%M", ["--time-format", "%Y年%m月%d日 %H:%M"]),
    "a format whose zeros are left out": (
        "d;t",
        lambda t: f"{t - STEP:%y%m%d};{t.hour * 100 + t.minute or 2400}",
        ["--time-format", "%y%m%d %H%M"],
    ),
}
FORMS = (
    {name: (*form, UTC) for name, form in ZONELESS.items()}
    | {f"{name}, zoned": (*form, []) for name, form in ZONED.items()}
    | {name: (header, form, UTC + options) for name, (header, form, options) in DESCRIBED.items()}
)


@pytest.mark.parametrize(("header", "form", "options"), FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_means(station, header, form, options):
    result = run(station, table(header, form), *options)
    assert result.exit_code == 0, result.output
    assert readings(station) == expected()
    assert station.column("SELECT DISTINCT averaged_over FROM readings") == [600]


def test_hours_from_1_to_24_are_not_minutes(station):
    ends = pd.date_range("2023-08-04 01:00", periods=48, freq="h")
    before = pd.Timedelta("1h")
    run(
        station,
        table("Year;DOY;Hour", lambda t: f"{t - before:%Y;%j};{(t - before).hour + 1}", ends),
        *UTC,
    )
    assert readings(station) == expected(ends)


@pytest.mark.parametrize(
    ("header", "form"),
    [("date;time", "%F;%-H"), ("Date;Hour;x;Min", "%F;%-H;1;12"), ("stamp", "%Y%m%d%H")],
)
def test_whole_hours(station, header, form):
    run(station, table(header, form, ENDS[::6]), *UTC)
    assert readings(station) == expected(ENDS[::6])


def test_hourly_stamps_at_half_past_get_a_warning(station):
    content = table("time", lambda t: t - 3 * STEP, ENDS[::6])
    assert "give --stamps middle" in said(run(station, content, *UTC, "--dry-run"))
    run(station, content, *UTC, "--stamps", "middle")
    assert readings(station) == expected(ENDS[::6])


def test_a_year_s_jump_each_day_rules_out_an_order_without_any_midnight(station):
    ends = pd.DatetimeIndex([f"2023-08-{day} 12:{m}0" for day in (14, 15, 16) for m in range(4)])
    run(station, table("time", "%y/%m/%d %H:%M", ends), *UTC)
    assert readings(station) == expected(ends)


def test_periods_of_several_lengths_each_keep_their_own(station):
    rows = ["12:00Z/PT10M;1", "12:10Z/PT10M;2", "12:20Z/PT5M;3", "12:25Z/PT2H;4"]
    result = run(station, "period;ghi\n" + "".join(f"2023-08-04T{row}\n" for row in rows))
    assert station.column("SELECT averaged_over FROM readings ORDER BY ts") == [600, 600, 300]
    assert "rejected line 5: its end" in said(result)


def test_the_two_ends_of_a_mean_across_a_change_of_the_clock(station):
    ends = pd.date_range("2023-03-26 00:00", periods=12, freq="10min", tz="UTC")
    local = ends.tz_convert("Europe/Madrid")
    run(
        station, table("from;to", period("{:%F %R};{:%F %R}"), local), "--timezone", "Europe/Madrid"
    )
    assert readings(station) == expected(ends)


def test_unix_time_on_a_local_clock(station):
    content = table("time", lambda t: t.value // 10**9 + 3600)
    run(station, content, "--time-format", "%s", "--utc-offset", "+01:00")
    assert readings(station) == expected()


ONE_DAY = pd.date_range("2023-08-14 10:10", periods=3, freq="10min")
WALL_CLOCK = np.random.default_rng(1).integers(700, 4000, len(ENDS))
QUESTIONS = {
    "one day, and a short year": (
        table("time", "%y/%m/%d %H:%M", ONE_DAY),
        "--dates day-first or --dates year-first",
        ["--dates", "year-first"],
        ONE_DAY,
    ),
    "digits that may be Unix time": (
        table("time", "%y%m%d%H%M"),
        '--time-format "%y%m%d%H%M"',
        ["--time-format", "%y%m%d%H%M"],
        ENDS,
    ),
    "two times": (
        table(
            "received;measured",
            lambda t: f"{t + pd.Timedelta(seconds=WALL_CLOCK[ENDS.get_loc(t)])};{t}",
        ),
        'with --time-column "received" or with --time-column "measured"',
        ["--time-column", "measured"],
        ENDS,
    ),
    "two times that are an hour apart in hourly rows": (
        table("t0;t1", lambda t: f"{t - 6 * STEP};{t}", ENDS[::6]),
        "If two are the start and the end of a mean, give both",
        ["--time-column", "t0", "--time-column", "t1"],
        ENDS[::6],
    ),
}


@pytest.mark.parametrize(
    ("content", "question", "answer", "ends"), QUESTIONS.values(), ids=QUESTIONS
)
def test_a_question_whose_answer_gives_the_right_times(station, content, question, answer, ends):
    result = run(station, content, *UTC)
    assert (result.exit_code, question in said(result), station.database.exists()) == (
        2,
        True,
        False,
    )
    run(station, content, *UTC, *answer)
    assert readings(station) == expected(ends)


@pytest.mark.parametrize(
    ("swapped", "cause"), [("%m/%d/%Y %R", "in both orders"), ("%Y-%d-%m %T", "seem to be swapped")]
)
def test_dates_that_a_spreadsheet_has_swapped_up_to_the_twelfth_are_refused(
    station, swapped, cause
):
    ends = pd.date_range("2023-06-01 01:00", "2023-06-30 23:00", freq="h")
    content = table("time", lambda t: t.strftime(swapped if t.day <= 12 else "%d/%m/%Y %R"), ends)
    assert (cause in said(run(station, content, *UTC)), station.database.exists()) == (True, False)


@pytest.mark.parametrize("step", ["10min", "h"])
@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
def test_a_clock_that_skips_or_repeats_an_hour_is_not_taken_to_be_fixed(station, day, step):
    ends = pd.date_range(f"{day} 22:00", periods=30, freq=step, tz="UTC")
    content = table("time", "%F %R", ends.tz_convert("Europe/Madrid"))
    warning = said(run(station, content, "--utc-offset", "+01:00", "--dry-run"))
    assert "so it seems to follow daylight saving" in warning
    run(station, content, "--timezone", "Europe/Madrid")
    assert readings(station) == expected(ends)


@pytest.mark.parametrize(
    "header", ["#;Date Time, GMT+0{}:00", "n;time UTC+{}", "# Time zone: UTC+{}\nn;time"]
)
def test_joined_files_whose_zones_differ_are_refused(station, header):
    parts = (
        table(header.format(n), "1;%F %R", ends) for n, ends in ((1, ENDS[:9]), (2, ENDS[20:]))
    )
    assert "is another header" in run(station, "".join(parts)).stderr


def test_the_summary_shows_the_columns_and_one_stamp(station):
    result = run(station, table("Fecha;Hora", "%d/%m/%Y;%H:%M"), "--utc-offset", "+01:00")
    assert (
        'time from "Fecha", "Hora": "04/08/2023 22:00" in line 2 is the mean from '
        "2023-08-04T20:50:00Z to 2023-08-04T21:00:00Z"
    ) in said(result)


class TestTheDataloggerSClock:
    @pytest.fixture
    def station(self, station):
        it = {"driver": "pakbus", "port": "/dev/ttyUSB0", "table": "Min10", "utc_offset": "+01:00"}
        return station.configure(
            instruments={"it": it}, channels={"ghi": {"instrument": "it"}}, facades={}
        )

    def test_it_serves_for_a_table_without_a_zone_and_the_summary_says_so(self, station):
        result = run(station, table("time", lambda t: t + 6 * STEP))
        assert "in UTC+01:00 (from instruments.it.utc_offset)" in result.stdout
        assert readings(station) == expected()

    def test_but_not_for_one_that_names_another_zone(self, station):
        assert "its header says EST" in run(station, table("time (EST)", "%F %R")).stderr


ISO, IN_HEADER = table("time", "%FT%TZ"), table("Date Time, GMT+01:00", "%F %R")
CONTRADICTIONS = {
    "a zone against the stamps": (ISO, ["--utc-offset", "+01:00"], "state their own zone"),
    "a zone against the header": (IN_HEADER, ["--utc-offset", "+00:00"], "its zone is UTC+01:00"),
    "summer time against the header": (IN_HEADER, ["--timezone", "Europe/Madrid"], "UTC+01:00"),
    "an order against ISO": (ISO, ["--dates", "day-first"], "in only one order"),
    "an order against midnight": (table("t", "%d/%m/%Y %RZ"), ["--dates", "month-first"], "jumps"),
    "an order against the calendar": (
        table("t", "%d/%m/%Y %RZ", ONE_DAY),
        ["--dates", "month-first"],
        "is not month-first",
    ),
    "instants against a period": (
        table("t", "%FT%TZ/PT10M"),
        ["--stamps", "instant"],
        "a start and",
    ),
    "a step against a period": (table("t", "%FT%TZ/PT10M"), ["--step", "60"], "stands for 600 s"),
    "a step against the rows": (ISO, ["--step", "1800"], "most of its rows are 600 s apart"),
    "a decimal mark": (ISO, ["--decimal", "comma"], "has the other mark"),
}


@pytest.mark.parametrize(
    ("content", "option", "cause"), CONTRADICTIONS.values(), ids=CONTRADICTIONS
)
def test_an_option_that_contradicts_the_file_is_refused(station, content, option, cause):
    result = run(station, content, *option)
    assert (result.exit_code, station.database.exists()) == (2, False)
    assert (cause in said(result), f"Leave {option[0]} out" in said(result)) == (True, True)
    assert f"{len(content.splitlines()) - 1} stored" in run(station, content).stdout


@pytest.mark.parametrize(
    ("content", "option"),
    [(ISO, UTC), (ISO, ["--dates", "year-first"]), (IN_HEADER, ["--timezone", "Europe/London"])],
)
def test_an_option_that_agrees_with_the_file_is_accepted(station, content, option):
    assert f"{len(ENDS)} stored" in run(station, content, *option).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--time-column", "when"], 'Its columns are "time", "ghi"'),
        (["--time-column", "3"], "the name or the position of one column"),
        (["--time-format", "%d.%m.%Y %H:%M"], "its times do not fit --time-format"),
        (["--time-format", "%d/%m/%y %H:%M"], "--time-format has the wrong order"),
        (["--time-format", "%y/%m/%d %H:%m"], "has a code twice"),
        (["--time-format", "YY/MM/DD hh:mm"], "has no year"),
        (["--time-format", "%y/%m/%d %I:%M"], "needs %I and %p together"),
        (["--time-format", "%y/%m/%d %H:%M", "--dates", "year-first"], "--dates cannot apply"),
    ],
)
def test_a_wrong_description_of_the_time_is_refused(station, options, cause):
    result = run(station, table("time", "%y/%m/%d %H:%M"), *UTC, *options)
    assert (result.exit_code, cause in said(result)) == (2, True), result.output
