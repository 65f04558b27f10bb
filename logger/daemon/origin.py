"""Keep simulated and real readings out of each other's database."""

from collections.abc import Sequence

from logger.config import Config
from logger.daemon.journal import Journal
from logger.daemon.writer import Writer
from logger.instruments.buses import Outcome
from logger.instruments.simulated import may_be_simulated
from logger.store.database import Database
from logger.store.state import SIMULATED, Origin, holds_simulated, read_origin

REFUSED = "simulator_refused"


class OriginGuard:
    def __init__(self, config: Config, database: Database, writer: Writer, journal: Journal):
        self._config = config
        self._database = database
        self._writer = writer
        self._journal = journal
        self._told: set[str] = set()
        self.origin: Origin | None = None

    def look(self) -> None:
        """At the database, at the start and whenever it may have become another."""
        if not self._writer.unwritten:
            with self._writer.guarded(), self._database.reading() as connection:
                self.origin = read_origin(connection)

    def check_ports(self) -> None:
        """At once, so that a service with real ports does not start and then stop."""
        polled = (
            item for name, item in self._config.instruments.items() if self._config.fields_of(name)
        )
        if not all(may_be_simulated(item.port) for item in polled):
            self._admit_real()

    def admit(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Those that may be stored. Real readings for a simulated database raise UsageError."""
        answered = [item for item in outcomes if not item.error]
        simulated = {item.instrument for item in answered if item.simulated}
        if self.origin != "real" or simulated:
            self.look()
        if real := [item for item in answered if not item.simulated]:
            self._admit_real()
            self.origin = self.origin or "real"
        for item in real:
            self._journal.clear(REFUSED, item.instrument)
        if self.origin == "real" and not self._config.storage.mix_simulated:
            for name in simulated:
                self._journal.alert(
                    REFUSED,
                    name,
                    "gvilog simulate answers on its port, and the database is for real readings, "
                    "so nothing is stored. Stop the simulator, or choose another storage.path",
                )
            return [item for item in outcomes if not item.simulated]
        for name in simulated:
            self._journal.clear(REFUSED, name)
            self._writer.remember(SIMULATED, "yes")
            self.origin = "simulated"
            if name not in self._told:
                self._told.add(name)
                self._journal.note("warning", "simulated", name, "its readings are simulated")
        return list(outcomes)

    def _admit_real(self) -> None:
        if self.origin == "simulated" and not self._config.storage.mix_simulated:
            raise holds_simulated(self._config.storage.path)
