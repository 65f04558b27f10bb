"""Start a diagnosis each day, and raise what it finds."""

import json
import pickle
import subprocess
import sys
import tempfile
import time
from typing import IO, Any, NamedTuple, get_args

from logger.config import Config
from logger.config.times import local_date
from logger.daemon.journal import Journal
from logger.diagnose.findings import Kind
from logger.diagnose.scope import can_rule_out

# The others are features of the site, which may never go away: they get an event, and no alert.
FAULT_KINDS = tuple(kind for kind in get_args(Kind) if kind not in ("obstruction", "wrong_albedo"))
FAILED = "diagnosis_failed"

_LONGEST_RUN = 1800.0  # seconds
_MOST_REMEMBERED = 200


class _Run(NamedTuple):
    process: subprocess.Popen[bytes]
    output: IO[bytes]
    started: float


class DailyDiagnosis:
    def __init__(self, config: Config, journal: Journal, memory: str | None) -> None:
        self._config = config
        self._journal = journal
        self._run: _Run | None = None
        remembered = json.loads(memory or "{}")
        self._day: str | None = remembered.get("day")
        self._told: list[list[str]] = remembered.get("told", [])  # kind, source, since and until

    @property
    def memory(self) -> str:
        return json.dumps({"day": self._day, "told": self._told[-_MOST_REMEMBERED:]})

    def is_due(self, now: int) -> bool:
        today = str(local_date(now, self._config.station.zone))
        return self._config.alerts.diagnose and not self._run and today != self._day

    def start(self, now: int) -> None:
        self._day = str(local_date(now, self._config.station.zone))
        try:
            output = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
            with tempfile.TemporaryFile() as given:
                pickle.dump((self._config, now), given)
                given.seek(0)
                command = [sys.executable, "-P", "-m", "logger.daemon.diagnosis_process"]
                process = subprocess.Popen(command, stdin=given, stdout=output, stderr=output)
        except OSError as error:
            self._journal.alert(FAILED, "diagnosis", f"it could not be started: {error.strerror}")
        else:
            self._run = _Run(process, output, time.monotonic())

    def collect(self) -> bool:
        """True if one has just ended. It never waits."""
        run = self._run
        if not run or (
            run.process.poll() is None and time.monotonic() < run.started + _LONGEST_RUN
        ):
            return False
        run.output.seek(0)
        last_line = (run.output.read().decode(errors="replace").splitlines() or ["it was stopped"])[
            -1
        ]
        self.close()
        if run.process.returncode:
            self._journal.alert(FAILED, "diagnosis", last_line)
        else:
            self._journal.clear(FAILED, "diagnosis")
            self._raise(json.loads(last_line))
        return True

    def close(self) -> None:
        if run := self._run:
            run.process.kill()
            run.process.wait()
            run.output.close()
            self._run = None

    def _raise(self, diagnosis: dict[str, Any]) -> None:
        # A fault that could not be looked for has not been seen to end. But if more data
        # would not help, to wait for that would keep its alert open for ever.
        unchecked = {(item["kind"], item["source"]) for item in diagnosis["unchecked"]}
        lasting = {check for check in unchecked if can_rule_out(*check, self._config)}
        for finding in diagnosis["findings"]:
            kind, source = finding["kind"], finding["source"]
            message = f"{finding['message']} gvilog diagnose says what to do."
            is_new = self._remember(
                kind, source, finding["since"] or "", finding["until"] or self._day
            )
            if finding["ongoing"] and kind in FAULT_KINDS:
                lasting.add((kind, source))
                self._journal.alert(kind, source, message)
            elif is_new:
                self._journal.note("warning", kind, source, message)
        for alert in self._journal.alerts:
            if alert.kind in FAULT_KINDS and (alert.kind, alert.source) not in lasting:
                self._journal.clear(alert.kind, alert.source, "the diagnosis no longer finds it")

    def _remember(self, kind: str, source: str, since: str, until: Any) -> bool:
        """Whether it is new. Its dates shift as data comes, so one that overlaps is the same."""
        same = [
            told
            for told in self._told
            if told[:2] == [kind, source] and told[2] <= until and since <= told[3]
        ]
        self._told = [
            *(told for told in self._told if told not in same),
            [kind, source, since, until],
        ]
        return not same
