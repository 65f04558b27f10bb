"""No command, key, view, topic, route, field, column or function that was released has gone."""

import pytest

from tests.promises.interface import add_to_snapshot, offered, read_snapshot


def test_every_released_item_is_still_offered(tmp_path):
    if gone := sorted(read_snapshot() - offered(tmp_path)):
        heading = "These items of tests/promises/interface.txt have gone, moved or changed:"
        pytest.fail("\n".join([heading, *gone]), pytrace=False)


def test_adding_to_the_snapshot_never_drops_a_line(tmp_path):
    path = tmp_path / "interface.txt"
    path.write_text("gone\nkept\n")
    add_to_snapshot({"added", "kept"}, path)
    assert path.read_text() == "added\ngone\nkept\n"
