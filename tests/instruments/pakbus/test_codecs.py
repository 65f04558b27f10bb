import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from logger.instruments.driver import InstrumentError
from logger.instruments.modbus.frames import Exchange, Read
from logger.instruments.pakbus import messages, packets
from logger.instruments.pakbus.tables import Field, parse_definitions, parse_page
from logger.instruments.pakbus.values import FP2, IEEE4, decode_number
from logger.instruments.spn1.driver import parse_reading
from logger.simulator.cr3000_tables import FakeField
from tests.support.dataloggers import numbered_table
from tests.support.modbus import rtu_reply

TABLE = numbered_table(fields=(FakeField("A", type=FP2), FakeField("B", dimension=3)))
DEFINITIONS = b"\x01" + TABLE.definition
PAGE = bytes.fromhex("00 0001 00000005 0002") + TABLE.encode(range(5, 7), 0) + b"\0"
noise = st.binary(max_size=60) | st.lists(st.sampled_from(b"\xbd\xbc\xdc\xdd\0\1\3\x83")).map(bytes)


def mutations(original):
    edit = st.tuples(st.integers(0, len(original)), st.integers(0, 9), st.binary(max_size=4))
    return edit.map(lambda e: original[: e[0]] + e[2] + original[e[0] + e[1] :])


def pieces(data, cuts):
    cuts = sorted(cut % (len(data) + 1) for cut in cuts)
    return [data[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True)]


@pytest.mark.parametrize(
    ("code", "data", "value"),
    [
        (FP2, "4551", 13.61),
        (FP2, "a7e0", -201.6),
        (FP2, "3f3f", 799.9),
        *((FP2, special, math.nan) for special in ("9ffe", "1fff", "9fff", "9f3f", "1f3f")),
        (IEEE4, "4454cccd", 851.2),
        *(
            (IEEE4, special, math.nan)
            for special in ("7fc00000", "ffffffff", "7f800000", "cf000000")
        ),
        (6, "fffffffe", -2),
        (6, "80000000", math.nan),
        (6, "7fffffff", math.nan),
        (24, "cdcc5444", 851.2),
        (28, "ffffffff", 1),
    ],
)
def test_numbers_and_their_missing_value_codes(code, data, value):
    assert decode_number(code, bytes.fromhex(data)) == pytest.approx(
        value, rel=0, abs=0, nan_ok=True
    )


@pytest.mark.parametrize(
    ("name", "first", "count", "shape", "names"),
    [
        ("T", 1, 1, (), ["T"]),
        ("T", 1, 2, (2,), ["T(1)", "T(2)"]),
        ("T_Avg", 3, 2, (4,), ["T_Avg(3)", "T_Avg(4)"]),
        ("T", 1, 4, (2, 2), ["T(1,1)", "T(1,2)", "T(2,1)", "T(2,2)"]),
        ("T(5)", 5, 1, (9,), ["T(5)"]),
    ],
)
def test_array_elements_are_named_as_in_the_datalogger_s_files(name, first, count, shape, names):
    assert Field(IEEE4, True, name, (), "", "", "", first, count, shape).element_names() == names


@pytest.mark.parametrize(
    "blocks", ["", "0001 00000009 0000", "0001 00000009 0000 0000000000000000"]
)
def test_every_way_of_saying_no_records(blocks):
    assert (
        parse_page(bytes.fromhex(f"00 {blocks} 00"), parse_definitions(DEFINITIONS)[0]).records
        == []
    )


def test_a_second_block_has_its_own_stamp():
    later = bytes.fromhex("0001 00000063 0001") + TABLE.encode(range(99, 100), 0)
    records = parse_page(PAGE[:-1] + later + b"\0", parse_definitions(DEFINITIONS)[0]).records
    assert [(item.number, item.time - TABLE.origin) for item in records] == [
        (5, 150),
        (6, 180),
        (99, 2970),
    ]


@settings(max_examples=300)
@given(st.lists(st.tuples(noise, noise), max_size=4), st.lists(st.integers(0)))
def test_packets_survive_any_noise_between_them_and_any_split(parts, cuts):
    sent = [b"head" + packet for _, packet in parts]
    wire = b"".join(
        junk + packets.frame(packet) for (junk, _), packet in zip(parts, sent, strict=True)
    )
    deframer = packets.Deframer()
    received = [packet for piece in pieces(wire, cuts) for packet in deframer.feed(piece)]
    assert [packet for packet in received if packet.startswith(b"head")] == sent
    assert all(packets.decode(packet).state < 16 for packet in received)


def test_an_endless_frame_is_dropped_and_the_next_is_read():
    deframer = packets.Deframer()
    assert not any(deframer.feed(b"x" * 4096) for _ in range(1000))
    assert deframer.feed(packets.frame(b"head")) == [b"head"]


@settings(max_examples=1000)
@given(noise | mutations(DEFINITIONS) | mutations(PAGE), mutations(PAGE))
def test_any_bytes_decode_or_are_refused_by_name(data, page):
    """Anything raised but an InstrumentError fails this test."""
    for decode in (
        messages.parse_clock,
        messages.parse_statistics,
        messages.parse_file_piece,
        messages.parse_please_wait,
        messages.parse_delivery_failure,
        messages.Hello.decode,
        parse_reading,
    ):
        with suppress(InstrumentError):
            decode(data)
    for definitions in (data, DEFINITIONS):
        with suppress(InstrumentError):
            for table in parse_definitions(definitions):
                columns = table.columns().values()
                for record in parse_page(page, table).records:
                    values = [decode_number(at.field.type, record.data[at.place]) for at in columns]
                    assert not any(map(math.isinf, values))


@settings(max_examples=300)
@given(noise, noise, st.lists(st.integers(0)), st.sampled_from([None, 7]))
def test_a_modbus_reply_is_found_in_any_noise_however_it_is_split(before, after, cuts, transaction):
    reply = rtu_reply(1, b"\0\1\0\2")
    if transaction:
        reply = bytes.fromhex("0007 0000 0007") + reply[:-2]
    exchange = Exchange(1, Read(3, 2, 2), transaction)
    replies = map(exchange.feed, pieces(before + reply + after, cuts))
    assert next(filter(None, replies)).words == [1, 2]
