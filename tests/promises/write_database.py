"""Have a released gvilog write a small database: python -m tests.promises.write_database COMMIT

Run it once for each new format, when that format is released, and commit the file that it names.
"""

import gzip
import socket
import socketserver
import struct
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.promises.released import DATABASES
from tests.promises.weather import weather
from tests.support.stations import Station, at, steps

FIRST_DAY = at("2026-03-27T00:00+01:00")  # Daylight saving begins on the third day.
POLLING_STARTS = at("2026-03-31T10:00Z")
POLLING_ENDS = at("2026-03-31T11:00Z")

# The release's `gvilog` command, on a fast clock. Its first two arguments are the time at which
# the clock starts, and the time at which a daemon is asked to stop.
GVILOG = """
import sys, time
from logger.cli import main
from logger.clock import Clock

start, end = float(sys.argv.pop(1)), float(sys.argv.pop(1))
began = time.monotonic()
Clock.speed = 60
Clock.now = Clock.uptime = lambda clock: start + clock.speed * (time.monotonic() - began)
Clock.synchronised = lambda clock: True
Clock.boot_id = lambda clock: "made-up"
sleep = Clock.sleep
Clock.sleep = lambda c, seconds, stop: sleep(c, seconds, stop) if c.now() < end else stop.request()
main()
"""


def main(commit):
    with tempfile.TemporaryDirectory() as name:
        python = install(commit, Path(name))
        station = Station(Path(name) / "station")
        fill(station, python)
        format = station.one("SELECT version_num FROM alembic_version")["version_num"]
        target = DATABASES / f"{format}.db.gz"
        target.write_bytes(gzip.compress(station.database.read_bytes(), mtime=0))
    print(f"{target}: {target.stat().st_size // 1000} kB")


def install(commit, folder):
    """Install a commit in an environment of its own, and return that environment's Python."""
    source, python = folder / "source", folder / "venv" / "bin" / "python"
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[2], source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
    return python


def fill(station, python):
    """Import four days, poll for an hour on the fifth, and then mark some readings."""

    def gvilog(line, now=POLLING_ENDS + 600):
        command = [python, "-c", GVILOG, str(now), str(POLLING_ENDS + 20), *line.split()]
        subprocess.run(command, cwd=station.folder, check=True)

    write_files(station)
    with instrument() as port, absent_broker() as broker_port:
        text = (DATABASES / "station.toml").read_text(encoding="utf-8")
        text = text.replace("/dev/serial/by-id/made-up", f"tcp://127.0.0.1:{port}")
        text += f'[mqtt]\nhost = "127.0.0.1"\nport = {broker_port}\n'
        station.path.write_text(text, encoding="utf-8")
        gvilog("import means.csv", now=POLLING_STARTS - 1200)
        gvilog("import corrected.csv --overwrite", now=POLLING_STARTS - 600)
        gvilog("run", now=POLLING_STARTS)
    gvilog("mark v_s --from 2026-03-28T09:00 --to 2026-03-28T09:50 --reason cleaning")
    gvilog("mark ghi --from 2026-03-30T12:00 --to 2026-03-30T13:00 --reason mistake")
    gvilog("mark --undo 2")
    gvilog("reprocess")


def write_files(station):
    """Write ten-minute means with faults for the QC tests to find, and a correction of three."""
    ts = steps(FIRST_DAY, 4 * 144, 600)
    values = weather(ts - 300)
    del values["v_w"], values["v_n"]

    def during(start, minutes):
        return (ts > at(start)) & (ts <= at(start) + 60 * minutes)

    values["ghi"][during("2026-03-27T11:00Z", 10)] = 2500  # physical, rare and k_index
    values["dhi"][during("2026-03-27T14:00Z", 20)] = 700  # closure and diffuse_ratio
    values["v_e"][during("2026-03-28T12:00Z", 60)] = 111.1  # stuck
    tracker_off = during("2026-03-29T11:00Z", 120)
    values["dni"][tracker_off] = 1
    values["dhi"][tracker_off] = values["ghi"][tracker_off]
    values["dni"][during("2026-03-30T08:00Z", 60)] = np.nan
    values["dhi"][during("2026-03-30T08:40Z", 60)] = np.nan

    kept = ~during("2026-03-30T15:00Z", 70)
    station.write_csv(ts[kept], {name: row[kept] for name, row in values.items()}, "means.csv")
    wrong = during("2026-03-27T09:00Z", 30)
    station.write_csv(ts[wrong], {"v_s": values["v_s"][wrong].round() + 5}, "corrected.csv")


@contextmanager
def instrument():
    """Serve Modbus TCP and yield the port. From the 45th poll on, the south sensor has a fault."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            polls = 0
            while request := self.rfile.read(12):
                polls += 1
                values = weather(np.array([POLLING_STARTS + 60 * polls]))
                words = [round(10 * values[name][0]) for name in ("ghi", "dni", "dhi", "v_s")]
                number, _, _, unit, function, first, count = struct.unpack(">HHHBBHH", request)
                data = struct.pack(">5h", *words, polls >= 45)[2 * first : 2 * (first + count)]
                header = struct.pack(">HHHBBB", number, 0, 3 + len(data), unit, function, len(data))
                self.wfile.write(header + data)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


@contextmanager
def absent_broker():
    """Yield a port that refuses connections, so that messages stay in the outbox."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


if __name__ == "__main__":
    main(*sys.argv[1:])
