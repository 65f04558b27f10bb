import pytest

from tests.diagnose.faults import PEREZ, Case
from tests.support.real import import_real
from tests.support.stations import Station


def imported(name):
    @pytest.fixture(scope="session", name=name)
    def fixture(tmp_path_factory, reference):
        station = Station(tmp_path_factory.mktemp(name))
        return Case.of(import_real(station, reference, name, models=PEREZ))

    return fixture


srrl, holzkirchen = imported("srrl"), imported("holzkirchen")
