"""Random histories of imports, marks, removals and renames, and a station that lives them."""

import re
from typing import NamedTuple

import numpy as np

from logger.config.times import utc
from tests.support.stations import NOON, Station, steps

CHANNELS = ["ghi", "dni", "dhi", "v_s", "wind"]
DAYS = (NOON, NOON + 86400, NOON + 2 * 86400)


class Step(NamedTuple):
    command: str
    channels: list
    after: int
    until: int
    step: int = 0
    stamps: str = ""
    seed: int = 0
    overwrite: bool = False


def random_step(random, commands):
    command, count = random.choice(commands), random.integers(1, 6)
    channels = random.choice(CHANNELS, count, replace=False).tolist()
    after = int(random.choice(DAYS) + 300 * random.integers(-14, 10))
    until = after + 600 * int(random.integers(2, 10))
    if command == "rename":
        channels = [random.choice(["v_s", "wind", "south"]).item()]
    step, stamps = [(60, "instant"), (60, "end"), (600, "end")][random.integers(3)]
    seed, overwrite = int(random.integers(1, 4)), random.random() < 0.4
    return Step(str(command), channels, after, until, step, stamps, seed, overwrite)


class LivedStation(Station):
    """It keeps its configuration in line with its renames, and knows how to undo each step."""

    def __init__(self, folder):
        self.names = {name: name for name in (*CHANNELS, "south")}
        super().__init__(folder)
        self.files = 0
        self.refused = []  # the removals that found no reading
        for day in DAYS:
            self.take(Step("import", CHANNELS, day - 1800, day + 1800, 60, "instant", 1))

    def configure(self):
        names = self.names
        channels = {names[name]: {} for name in CHANNELS} | {names["wind"]: {"unit": "m/s"}}
        facades = {names["south"]: {"azimuth": 180, "channel": names["v_s"]}}
        models, qc = {"compute": ["perez", "site"]}, {"stuck_after": 600}
        return super().configure(channels=channels, facades=facades, models=models, qc=qc)

    def take(self, step):
        """It returns a function that undoes the step."""
        if step.command == "rename":
            (name,) = step.channels
            self._rename(name, self.names[name] + "x")
            return lambda: self._rename(name, self.names[name][:-1])
        if step.command == "import":
            options = ["--stamps", step.stamps, *["--overwrite"] * step.overwrite]
            output = self.run("import", self._file(step), *options)
            numbers = re.findall(r"this is import (\d+)", output)
        else:
            channels = [self.names[name] for name in step.channels]
            period = ["--from", utc(step.after), "--to", utc(step.until)]
            self.files += 1
            result = self.gvilog(step.command, *channels, *period, "--reason", self.files)
            assert result.exit_code == 0 or "There is no reading" in result.stderr
            self.refused += [step] * bool(result.exit_code)
            numbers = re.findall(r"--undo (\d+)", result.stdout)
        return lambda: [self.run(step.command, "--undo", number) for number in numbers]

    def _rename(self, name, new):
        old, self.names[name] = self.names[name], new
        self.configure().run("rename", old, new)

    def _file(self, step):
        """Equal seeds give duplicates, and other seeds give conflicts."""
        ts = steps(step.after, (step.until - step.after) // step.step, step.step)
        values = Station(self.folder / "sky").weather(ts, step.seed)
        values["v_s"] = np.where(ts // 1500 % 3 == 0, 300.0 + step.seed, values["v_s"])  # stuck
        values["wind"] = step.seed + ts // 60 % 7
        self.files += 1
        columns = {self.names[name]: values[name] for name in step.channels}
        return self.write_csv(ts, columns, f"{self.files}.csv")
