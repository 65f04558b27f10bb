import html

from tests.report.test_command import AWKWARD, report, store_days
from tests.support.channels import add_note, insert
from tests.support.stations import MIDNIGHT, NOON


def page(station):
    assert station.gvilog("report", "-o", station.folder / "out.html").exit_code == 0
    return (station.folder / "out.html").read_text()


def test_the_report_has_the_notes_and_the_instruments_of_its_days(station):
    store_days(station, 144)
    assert "Maintenance" not in page(station)
    for ts, text in ((MIDNIGHT - 1, "early"), (MIDNIGHT, AWKWARD), (MIDNIGHT + 86400, "late")):
        add_note(station, ts, text, "levelling", "ghi")
    serials = {0: "gone", MIDNIGHT - 86400: "first", NOON: "second", NOON + 86400: "to come"}
    for since, serial in serials.items():
        insert(station, "instrument_rows", instrument="roof", since=since, serial_number=serial)

    maintenance = report(station)["maintenance"]
    assert maintenance["notes"] == [
        {"time": "2026-06-21T00:00:00Z", "kind": "levelling", "channel": "ghi", "text": AWKWARD}
    ]
    assert [item["serial_number"] for item in maintenance["instruments"]] == ["first", "second"]
    text = page(station)
    assert f">Levelling, ghi: {html.escape(AWKWARD)}<" in text
    assert '>second</td><td class="word">2026-06-21 12:00<' in text
