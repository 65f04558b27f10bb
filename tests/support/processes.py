import os
import shutil
import signal
import subprocess
import sys
import tempfile

import pytest


def need(program):
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    return path or pytest.skip(f"{program} is not installed")


class Process:
    def __init__(self, command, **options):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.popen = subprocess.Popen(
            list(map(str, command)), stdout=self._log, stderr=subprocess.STDOUT, **options
        )

    @property
    def output(self):
        # The process shares the file's position. After a seek, it would write over its own output.
        log = self._log.fileno()
        return os.pread(log, os.fstat(log).st_size, 0).decode(errors="replace")

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.popen.wait(20)


class Processes(list):
    """Starts processes, and kills those that a test leaves running."""

    def __init__(self, quiet=False):
        super().__init__()
        self._quiet = quiet

    def start(self, *command, **options):
        self.append(Process(command, **options))
        return self[-1]

    def gvilog(self, *arguments, **options):
        return self.start(sys.executable, "-m", "logger", *arguments, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self:
            process.stop(signal.SIGKILL)
            if not self._quiet:
                print(process.output)
