"""The installed service under a real systemd: `make vm`, or `python -m tests.vm --help`."""

import random
import signal
import sys
import tempfile
import textwrap
import time
from pathlib import Path

import click

from tests.support.modbus import on_tcp
from tests.support.processes import Processes
from tests.vm import checks, image, lockout
from tests.vm.machine import Machine
from tests.vm.station import Bus, Station

GROUPS = ("readiness", "watchdog", "usb", "restore", "lock-out", "other-folder", "memory", "power")
FOLDERS = {
    "/srv/solar": ("0770", lockout.READERS),
    # As mkdir and chown leave it. A reader can make no file here, but must still be able to read.
    "/srv/plain": ("0755", ["gvilog status"]),
}


class Report:
    def __init__(self):
        self.passed, self.failed = [], []

    def check(self, name, check, *arguments):
        began = time.monotonic()
        try:
            note, passed = check(*arguments), True
        except (AssertionError, OSError) as error:
            note, passed = str(error), False
        (self.passed if passed else self.failed).append(name)
        click.echo(f"{'PASS' if passed else 'FAIL'}  {name}  ({time.monotonic() - began:.0f} s)")
        if note:
            click.echo(textwrap.indent(note, " " * 8))
        return passed


def run_checks(report, station, groups, delays):
    if not report.check("the manual's installation", checks.installing, station):
        return
    if "readiness" in groups:
        report.check("readiness", checks.readiness, station)
    if "watchdog" in groups:
        report.check("watchdog", checks.watchdog, station)
    if "usb" in groups:
        report.check("USB adapter pulled and put back", checks.replugging, station)
    if "restore" in groups:
        report.check("the manual's restore", checks.restoring, station)
    if "lock-out" in groups:
        check_readers(report, station, "/var/lib/gvilog", lockout.READERS)
    if "other-folder" in groups:
        for folder in FOLDERS:
            report.check(f"a database in {folder}", check_folder, report, station, folder)
    if "memory" in groups:
        report.check("no warning with the memory controller", checks.memory_warning, station, True)
        report.check("a warning with cgroup_disable=memory", checks.memory_warning, station, False)
    if "power" in groups:
        station.machine.run("sync")  # the installation is not what these cuts are aimed at
        for number, delay in enumerate(delays, 1):
            report.check(
                f"power cut {number}, after {delay:.2f} s", checks.power_cut, station, delay
            )


def check_folder(report, station, folder):
    mode, readers = FOLDERS[folder]
    with station.stored_in(folder, mode):
        check_readers(report, station, f"{folder} ({mode})", readers)


def check_readers(report, station, place, names):
    for name in names:
        reader = lockout.READERS[name]
        report.check(f"no lock-out in {place}: {name}", lockout.after_reader, station, reader)


@click.command()
@click.option("--only", multiple=True, type=click.Choice(GROUPS), help="After the installation.")
@click.option("--cuts", default=10, help="Of the power.")
@click.option("--seed", default=1, help="For the moments of the cuts.")
# Not tried unasked: inside another virtual machine, KVM may open and then never boot.
@click.option("--kvm", is_flag=True, help="In place of software emulation.")
def main(only, cuts, seed, kvm):
    for number in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that qemu is ended
        signal.signal(number, signal.default_int_handler)
    began, report, bus, chance = time.monotonic(), Report(), Bus(), random.Random(seed)
    image.require_tools()
    system = image.system()
    with (
        tempfile.TemporaryDirectory(prefix="gvilog-vm-") as scratch,
        on_tcp(bus) as server,
        Processes(quiet=True) as processes,
    ):
        image.pack(payload := Path(scratch, "payload.tar"))
        accelerator = "kvm" if kvm else "tcg"
        machine = Machine(Path(scratch), processes, system, payload, server.port, accelerator)
        if report.check("boot", machine.boot):
            delays = [chance.uniform(0, 10) for _ in range(cuts)]
            run_checks(report, Station(machine, bus.sensors), only or GROUPS, delays)
    click.echo(f"\nIt took {(time.monotonic() - began) / 60:.1f} minutes.")
    for name in report.failed:
        click.echo(f"Failed: {name}")
    click.echo(f"{len(report.passed)} passed, {len(report.failed)} failed")
    sys.exit(bool(report.failed))


main()
