"""Every record is collected once, or accounted for."""

import pytest

from logger.simulator.cr3000_tables import FakeField
from tests.support.clocks import PiClock, TrueTime
from tests.support.dataloggers import numbered_table
from tests.support.stations import NOON

HOUR = 3600
TWO_FIELDS = (FakeField("GHI"), FakeField("DHI"))


@pytest.fixture
def bench(bench):
    """With records 0 to 100 collected, up to noon."""
    bench.start().collect()
    return bench


def test_a_power_cut_that_keeps_the_tables_is_only_a_gap(bench):
    bench.datalogger.compiled += 1000
    bench.start().collect(HOUR)
    assert (bench.numbers(), bench.notices) == (list(range(221)), [])


def test_a_restart_half_way_through_goes_on_where_it_stopped(bench):
    assert bench.start().poll(HOUR).behind
    assert bench.start().poll(HOUR).behind
    bench.start().collect(30)
    assert (bench.numbers(), bench.notices) == (list(range(342)), [])


def test_ring_wrap(bench):
    bench.datalogger.tables = [numbered_table(capacity=50)]
    bench.cursor, bench.rows = None, {}
    bench.start().collect()
    assert (bench.numbers(), bench.notices) == (list(range(51, 101)), [])
    bench.start().collect(HOUR)
    assert bench.numbers() == [*range(51, 101), *range(171, 221)]
    assert bench.kinds == ["records_overwritten"]
    assert "70 records after 2026-06-21T12:00:00Z" in bench.notices[0].message
    assert "oldest record is from 2026-06-21T12:35:30Z" in bench.notices[0].message


@pytest.mark.parametrize("restarted", [True, False])
@pytest.mark.parametrize("new_records", [5, 101, 102, 300])
@pytest.mark.parametrize(
    "kind", ["program_reloaded", "tables_changed", "table_reset", "logger_replaced"]
)
def test_an_erased_table_is_told_apart_and_collected_from_its_start(
    bench, kind, new_records, restarted
):
    fields = TWO_FIELDS if kind == "tables_changed" else TWO_FIELDS[:1]
    bench.datalogger.tables = [numbered_table(NOON + HOUR, fields=fields)]
    bench.datalogger.compiled += kind != "table_reset"
    bench.datalogger.serial_number += "x" * (kind == "logger_replaced")
    (bench.start() if restarted else bench).collect(HOUR + 30 * (new_records - 1))
    bench.collect(30)
    assert bench.numbers() == [*range(101), *range(new_records + 1)]
    assert bench.kinds == [kind]
    assert "after 2026-06-21T12:00:00Z are lost" in bench.notices[0].message


def test_a_channel_that_is_mended_gets_its_past(bench):
    bench.datalogger.tables, bench.cursor = [numbered_table(fields=TWO_FIELDS)], None
    troubles = bench.start(channels={"ghi": "GHI", "dhi": "DH"}).collect().troubles
    assert 'Did you mean "DHI"' in troubles["field_missing"]
    assert bench.start(channels={"ghi": "GHI", "dhi": "DHI"}).collect(300).troubles == {}
    assert bench.numbers("dhi") == bench.numbers("ghi") == list(range(111))


def test_a_table_that_stops_growing_is_no_longer_live(bench):
    bench.datalogger.tables[0].stored = lambda now: range(101)
    result = bench.poll(300)
    assert result.latest is None
    assert "no record since 2026-06-21T12:00:00Z" in result.troubles["table_stalled"]


def test_a_table_that_stays_empty(bench):
    bench.datalogger.tables[0].stored = lambda now: range(0)
    assert ["table_stalled" in bench.poll(30).troubles for _ in range(3)] == [False, False, True]


def test_it_waits_for_the_record_that_the_datalogger_is_measuring(bench):
    asked = []
    bench.datalogger.tables[0].stored = lambda now: (
        asked.append(now) or range(101 + (len(asked) > 2))
    )
    assert bench.poll(30).latest.ts.item() == NOON + 30


class TestClock:
    def set_datalogger_clock(self, bench, lead):
        """Numbering goes on as before, and the records already written keep their stamps."""
        before, shift = bench.datalogger.tables[0], lead - bench.datalogger.lead
        written, after = (
            before.stored(bench.datalogger.now()).stop,
            numbered_table(before.origin + shift),
        )
        encode, after.stamps_each_record = after.encode, before.stamps_each_record
        after.encode = lambda numbers, now: (before.encode if numbers[0] < written else encode)(
            numbers, now
        )
        bench.datalogger.lead, bench.datalogger.tables = lead, [after]
        bench.datalogger.records_in_a_reply = 1

    def test_drift_is_reported_and_costs_no_record(self, bench):
        seen = []
        for lead in (10, 35, 25, 15, -40):
            bench.datalogger.lead = lead
            seen.append(bench.collect(60).troubles.get("logger_clock_adrift", "")[26:37])
        assert seen == ["", "35 s ahead ", "25 s ahead ", "", "40 s behind"]
        assert (bench.numbers(), bench.notices) == (list(range(109)), [])

    def test_a_wrong_utc_offset_stores_nothing_until_it_is_mended(self, bench):
        bench.cursor, bench.rows = None, {}
        bench.datalogger.lead, bench.datalogger.tables = HOUR, [numbered_table(NOON + HOUR - 3000)]
        assert 'set utc_offset = "+01:00"' in bench.start().collect().troubles["logger_clock_wrong"]
        assert bench.rows == {}
        bench.start(utc_offset="+01:00").collect(30)
        assert bench.rows == {("ghi", NOON + 30 * (n - 100)): n for n in range(102)}

    def test_mending_utc_offset_needs_no_new_record(self, bench):
        bench.cursor, bench.rows, bench.datalogger.lead = None, {}, HOUR
        bench.datalogger.tables[0].stored = lambda now: range(101)
        bench.start().collect()
        bench.start(utc_offset="+01:00").collect(HOUR)
        assert bench.numbers() == list(range(101))

    @pytest.mark.parametrize(("events", "reboot"), [(False, False), (False, True), (True, False)])
    def test_a_wrong_host_clock_costs_no_record(self, bench, events, reboot):
        bench.clock, bench.cursor = PiClock(NOON, NOON), None
        bench.datalogger.clock = TrueTime(bench.clock)
        bench.datalogger.tables = [numbered_table(stamps_each_record=events)]
        bench.start().collect()
        bench.clock.boot(-86400)
        assert not bench.collect(300).samples
        bench.clock.boot(0) if reboot else bench.clock.set(0, True)
        bench.collect(300)
        assert (bench.numbers(), bench.notices) == (list(range(121)), [])

    @pytest.mark.parametrize("lead", [HOUR, -HOUR])
    def test_only_the_records_stamped_by_a_wrong_clock_stay_on_the_datalogger(self, bench, lead):
        bench.clock.time += 150
        self.set_datalogger_clock(bench, lead)
        assert "logger_clock_wrong" in bench.start().collect(150).troubles
        self.set_datalogger_clock(bench, 0)
        bench.start().collect()
        bench.collect(300)
        believed = [*range(106), *range(111, 121)]
        assert bench.rows == {("ghi", NOON + 30 * (n - 100)): n for n in believed}
        assert bench.kinds == ["records_misdated"]
        assert "records 106 to 110 cannot be dated" in bench.notices[0].message

    def test_a_reload_does_not_hide_that_the_clock_was_wrong(self, bench):
        self.set_datalogger_clock(bench, -HOUR)
        bench.collect(30)
        bench.datalogger.tables, bench.datalogger.compiled = (
            [numbered_table(NOON - HOUR + 60)],
            1.7e9,
        )
        bench.clock.time += 120
        self.set_datalogger_clock(bench, 0)
        bench.start().collect(60)
        assert bench.numbers() == [*range(101), 4, 5]
        assert bench.kinds == ["program_reloaded", "records_misdated"]

    def test_a_datalogger_moved_to_another_zone_keeps_its_backlog_s_times(self, bench):
        bench.clock.time += 300
        self.set_datalogger_clock(bench, HOUR)
        bench.start().collect(150)
        bench.start(utc_offset="+01:00").collect(150)
        assert bench.rows == {("ghi", NOON + 30 * (n - 100)): n for n in range(121)}
        assert bench.notices == []

    def test_a_clock_that_is_set_back_a_little(self, bench):
        self.set_datalogger_clock(bench, -120)
        bench.collect(30)
        assert bench.kinds == ["logger_clock_set_back"]

    def test_history_from_a_clock_that_was_never_set_is_left_out(self, bench):
        bench.cursor, bench.rows = None, {}
        bench.datalogger.lead = 631_152_000 - NOON + 3000
        bench.datalogger.tables = [numbered_table(631_152_000)]
        self.set_datalogger_clock(bench, 0)
        bench.start().collect(30)
        assert (bench.numbers(), set(bench.kinds)) == ([101], {"records_misdated"})
