"""The codecs against bytes from real CR1000s, and from Campbell Scientific's manual."""

import json
from datetime import UTC, datetime

import pytest

from logger.instruments.pakbus import messages, packets
from logger.instruments.pakbus.packets import Packet
from logger.instruments.pakbus.tables import parse_definitions, parse_page
from logger.instruments.pakbus.values import EPOCH, decode_number

TYPES = {"Int4": 6, "FP2": 7, "IEEE4B": 9, "ASCII": 11, "NSec": 14, "Bool4": 28}


@pytest.fixture(scope="module")
def captured(reference):
    content = json.loads((reference / "instruments/pakbus-captures.json").read_text())
    real = {item["name"]: item for item in content["captures"]}
    return real | {f"vendor {item['name']}": item for item in content["vendor_examples"]}


def body(capture):
    return packets.decode(bytes.fromhex(capture["hex"])[:-2]).body


def seconds(pair):
    return EPOCH + pair[0] + pair[1] / 1e9


def test_every_packet_deframes_decodes_and_frames_again(captured):
    checked = 0
    for capture in captured.values():
        if capture["kind"] != "packet":
            continue
        wire = bytes.fromhex(capture["wire_hex"])
        (data,) = packets.Deframer().feed(wire)
        packet, header = packets.decode(data), capture["header"]
        assert data == bytes.fromhex(capture["hex"])[:-2]
        assert packet == (
            *(header["LinkState"], header["DstPhyAddr"], header["SrcPhyAddr"]),
            *(header.get("HiProtoCode"), data[8:], header["ExpMoreCode"], header["Priority"]),
            *(header.get("DstNodeId"), header.get("SrcNodeId")),
        )
        if message := capture["message"]:
            assert (packet.kind[1], packet.transaction) == (message["MsgType"], message["TranNbr"])
            assert packet.body.hex() == message.get("body_hex", packet.body.hex())
        else:
            assert packet.kind is None
        assert packets.frame(packet.encode()) == wire
        checked += 1
    assert checked == 17


@pytest.mark.parametrize("name", ["hello_response", "hello_response_tcp"])
def test_hello(captured, name):
    stated = captured[name]["message"]
    expected = stated["IsRouter"], stated["HopMetric"], stated["VerifyIntv"]
    assert messages.Hello.decode(body(captured[name])) == expected


def test_clock(captured):
    stated = captured["clock_response"]["message"]
    assert messages.parse_clock(body(captured["clock_response"])) == seconds(stated["Time"])
    # The manual's example has more nanoseconds than a second.
    assert messages.parse_clock(body(captured["vendor clock_response"])) is None


def test_programming_statistics(captured):
    capture = captured["programming_statistics_response"]
    stated = capture["message"]["Stats"] | {
        "CompTime": seconds(capture["message"]["Stats"]["CompTime"])
    }
    assert list(messages.parse_statistics(body(capture))) == list(stated.values())[:9]
    assert messages.parse_statistics(body(capture)).identity == ("CR1000", "E4668")


def test_file_upload(captured):
    for name in ("file_upload_response_tdf_first_512", "file_upload_response_tdf_first_512_tran6"):
        stated = captured[name]["message"]
        piece = stated["FileOffset"], bytes.fromhex(stated["FileData_hex"])
        assert messages.parse_file_piece(body(captured[name])) == piece
    with pytest.raises(messages.RefusedError, match="no such file"):
        messages.parse_file_piece(body(captured["file_upload_response_error_0d"]))


def test_table_definitions(captured):
    tables = parse_definitions(bytes.fromhex(captured["table_definitions"]["hex"]))
    for table, stated in zip(
        tables, captured["table_definitions"]["decoded"]["tables"], strict=True
    ):
        head = stated["Header"]
        assert (table.number, table.signature) == (stated["TableNbr"], stated["Signature"])
        assert (table.name, table.capacity) == (head["TableName"], head["TableSize"])
        assert (table.time_type, table.step) == (head["TimeType"], head["TblInterval"][0])
        assert table.fields == tuple(
            (
                *(TYPES[f["FieldType"]], f["ReadOnly"], f["FieldName"], tuple(f["AliasName"])),
                *(f["Processing"], f["Units"], f["Description"], f["BegIdx"], f["Dimension"]),
                tuple(f["SubDim"]),
            )
            for f in stated["Fields"]
        )
    assert tables[0].record_size() == 2200


def test_collected_records(captured):
    table = parse_definitions(bytes.fromhex(captured["table_definitions"]["hex"]))[1]
    capture = captured["collect_data_table1"]
    page = parse_page(b"\0" + bytes.fromhex(capture["hex"]), table)
    assert (page.fragment, page.more) == (None, capture["decoded"]["MoreRecsExist"])
    assert [
        {
            "RecNbr": record.number,
            "TimeOfRec": f"{datetime.fromtimestamp(record.time, UTC):%Y-%m-%d %H:%M:%S}",
            "Fields": {
                column.name: decode_number(column.field.type, record.data[column.place])
                for column in table.columns().values()
            },
        }
        for record in page.records
    ] == capture["decoded"]["blocks"][0]["RecFrag"]


def bmp5(source, priority, command, transaction):
    message = command.message(transaction)
    return Packet(packets.READY, 1, source, packets.BMP5, message, packets.MORE, priority)


HELLO = messages.Command(messages.HELLO, messages.Hello().encode()).message(1)


@pytest.mark.parametrize(
    ("name", "packet"),
    [
        ("vendor ring", Packet(packets.RING, 1, 4094, priority=0)),
        ("vendor clock_command", bmp5(4094, 0, messages.read_clock(0), 0x17)),
        (
            "vendor file_upload_command",
            bmp5(4, 3, messages.read_file(0, "CPU:Def.tdf", 0, 128), 0x1D),
        ),
        ("vendor collect_data_command", bmp5(4, 3, messages.collect(0, 3, 0x4315, 5, 60), 9)),
        ("hello_command_tcp", Packet(packets.RING, 1, 2050, packets.PAKCTRL, HELLO, packets.MORE)),
    ],
)
def test_commands_encode_byte_for_byte(captured, name, packet):
    assert packets.frame(packet.encode()).hex() == captured[name]["wire_hex"]
