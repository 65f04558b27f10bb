"""Real processes: the simulator, the daemon, the dashboard and Chromium."""

import itertools
import re
import socket
import time

import pytest
from playwright.sync_api import expect

from logger.config.ports import TcpAddress
from logger.demo.broker import free_port
from logger.store.database import Database
from logger.store.lock import sole_daemon
from logger.web.server import serving
from logger.web.source import Source
from tests.support.browser import open_page
from tests.support.clocks import InstantClock
from tests.support.daemons import with_sensors
from tests.support.stations import MIDNIGHT, NOON, steps
from tests.support.waiting import listening, wait_for

NAME = "<i>sun &amp;"
PHONE = {"viewport": {"width": 375, "height": 700}, "color_scheme": "dark"}
SNAPSHOT = """() => [".banner:not(.lost)", ".card .value", ".plan tspan", ".values td"].map(
    (part) => [...document.querySelectorAll(part)].map((item) => item.textContent))"""

expect.set_options(timeout=30_000)


def test_the_page_follows_a_running_daemon_and_goes_stale(station, processes, browser):
    longitude = (180 - time.time() % 86400 / 240 + 180) % 360 - 180  # where it is noon just now
    with_sensors(
        station,
        station={"latitude": 0, "longitude": longitude},
        timing={"sample": 1, "interval": 1, "clock_wait": 0},
        facades={NAME: {"azimuth": 180, "channel": "v_s"}},
    )
    port = free_port()
    processes.gvilog("simulate", "-c", station.path)
    web = processes.gvilog("serve", "-c", station.path, "--listen", f"127.0.0.1:{port}")
    wait_for(lambda: listening(port) and (station.folder / "tty").exists())
    with open_page(browser, f"http://127.0.0.1:{port}/") as page:
        expect(page.locator("main")).to_contain_text("No reading is stored yet")
        daemon = processes.gvilog("run", "-c", station.path)
        banner, seen = page.locator("main .banner"), []
        while len(seen) < 2:
            expect(banner).to_contain_text("Live")
            (text,), cards, plan, row = page.evaluate(SNAPSHOT)
            clock = re.search(r"\d\d:\d\d:\d\d", text)[0]
            sql = """SELECT * FROM horizontal JOIN gvi USING (end_ts)
                WHERE gvi.end_utc LIKE ? AND model = 'perez'"""
            (stored,) = wait_for(lambda: station.query(sql, f"%{clock}Z"))  # noqa: B023
            shown = [f"{stored[key]:z.0f}" for key in ("ghi", "dni", "dhi", "measured", "modelled")]
            assert cards == [*shown[:3], stored["sky"].replace("_", " ")]
            assert (plan, row[:3]) == (shown[3:], [NAME, *shown[3:]])
            seen.append(clock)
            expect(banner).not_to_contain_text(clock)

        assert daemon.stop() == 0
        expect(banner).to_contain_text("The daemon is not running")
        expect(page.locator(".values")).to_have_css("filter", "grayscale(1)")
        assert page.problems == []
        assert web.stop() == 0
        expect(page.locator(".lost")).to_be_visible()
    assert "warning" not in web.output


def test_an_empty_database_a_night_and_a_day_on_a_phone(station, browser):
    station.configure(station={"timezone": "Asia/Tokyo"})
    clock = InstantClock(MIDNIGHT + 5, MIDNIGHT)
    source, address = Source(station.config, clock), TcpAddress("127.0.0.1", free_port())
    credentials = {"http_credentials": {"username": "", "password": "secret"}}
    with (
        Database(station.database),
        sole_daemon(station.database),
        serving(source, address, b"secret") as url,
        open_page(browser, url, **PHONE, **credentials) as page,
    ):
        assert page.evaluate(SNAPSHOT)[:3] == [["No reading is stored yet."], ["–"] * 4, ["–"] * 2]
        station.store(ts := steps(MIDNIGHT - 86400, 2880), station.weather(ts))
        page.reload()
        (banner,), cards, plan, _ = page.evaluate(SNAPSHOT)
        live = "Live: this sample is from 09:00:00 JST."
        assert (banner, cards[3], plan[1]) == (live, "night", "0")
        expect(page.locator(".sun.down")).to_be_visible()
        expect(page.locator("body")).to_have_css("background-color", "rgb(18, 24, 31)")

        page.get_by_role("link", name="Day").click()
        page.get_by_label("Previous day").click()
        page.wait_for_url("**/day/2026-06-20?model=perez")
        page.get_by_label("Model").select_option("klucher")
        page.wait_for_url("**/day/2026-06-20?model=klucher")
        expect(page.locator(".legendtext").nth(1)).to_have_text("Klucher")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        page.wait_for_selector("html[data-drawn]", state="attached")
        page.get_by_label("Date").focus()
        page.keyboard.type("1119", delay=150)  # the month and the day, each valid after one digit
        page.keyboard.press("Enter")
        page.wait_for_url("**/day/2026-11-19?model=klucher")
        assert page.problems == []


@pytest.mark.parametrize(
    ("facades", "numbered"),
    [
        ({f"wall {azimuth}": azimuth for azimuth in range(0, 360, 45)}, False),
        ({"Main entrance, south side": 180, "annex": 184, "WORKSHOP WEST WALL": 270}, False),
        ({f"Gebäude_7_Fassade_Obergeschoss_{n}": 30 * n for n in range(12)}, True),
        ({f"floor {n}": 180 for n in range(6)}, True),
    ],
)
def test_the_plan_and_its_table_can_be_read_on_a_phone(station, browser, facades, numbered):
    station.configure(facades={name: {"azimuth": azimuth} for name, azimuth in facades.items()})
    station.store(ts := steps(NOON, 2), station.weather(ts))
    source = Source(station.config, InstantClock(NOON + 65, NOON))
    with (
        serving(source, TcpAddress("127.0.0.1", free_port()), None) as url,
        open_page(browser, url, **PHONE) as page,
    ):
        edges = "items => items.map((item) => item.getBoundingClientRect().toJSON())"
        labels = page.locator(".plan g").evaluate_all(edges)
        for a, b in itertools.combinations(labels, 2):
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            assert min(across, min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])) < 3
        boxes = labels + page.locator(".values table").evaluate_all(edges)
        assert all(0 <= box["left"] < box["right"] <= 375 for box in boxes)
        assert page.locator(".plan tspan").count() == (0 if numbered else 2 * len(facades))
        assert page.locator(".values td").first.text_content().startswith("1.") == numbered


def test_listening_beyond_loopback_with_no_password_is_warned_of(station, monkeypatch):
    def refuse(*_, **__):
        raise OSError(98, "Address already in use")

    monkeypatch.setattr(socket, "create_server", refuse)  # so that nothing is opened to a network
    monkeypatch.setattr("os.nice", lambda _: 0)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    result = station.gvilog("serve", "--listen", "0.0.0.0:8080")
    assert "anyone who can reach 0.0.0.0:8080" in result.stderr
    assert (result.exit_code, "Address already in use" in result.stderr) == (1, True)
    monkeypatch.setenv("WEB_SECRET", "x")
    station.configure(web={"listen": "0.0.0.0:8080", "password_env": "WEB_SECRET"})
    assert "warning" not in station.gvilog("serve").stderr


@pytest.mark.parametrize(
    ("web", "options", "message"),
    [
        ({}, ["--listen", "8080"], "an address and a port"),
        ({"listen": "localhost:99999"}, [], "web.listen"),
        ({"password_file": "absent"}, [], "web.password_file"),
        ({"password": "x"}, [], "Keep the password out"),
    ],
)
def test_mistakes_are_explained(station, monkeypatch, web, options, message):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    result = station.configure(web=web).gvilog("serve", *options)
    assert (result.exit_code, message in result.stderr) == (2, True)
