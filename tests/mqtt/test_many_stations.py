"""The configurations of docs/many-stations.md, as printed, on real brokers."""

import re
import subprocess
from pathlib import Path

import trustme

from tests.support.brokers import Mosquitto, Subscriber, publishing, waiting
from tests.support.processes import need
from tests.support.stations import Station
from tests.support.waiting import wait_for

PAGE = (Path(__file__).parents[2] / "docs" / "many-stations.md").read_text()


def printed(name, folder):
    text = re.search(rf"# \S+/{name}\n(.*?)```", PAGE, re.DOTALL)[1]
    text = text.replace("/etc/mosquitto", str(folder))
    if name.endswith("conf"):
        text += f"persistence_location {folder}/{name}.d/\n"
    return text


def test_stations_reach_the_centre_under_their_own_ids_and_through_an_outage(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("localhost", "127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "central.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "central.key")
    (tmp_path / "stations.acl").write_text(printed("stations.acl", tmp_path))
    (tmp_path / "passwords").write_text(
        "".join(f"{user}:CHANGE-ME\n" for user in ("archive", "burgos", "murcia"))
    )
    subprocess.run([need("mosquitto_passwd"), "-U", tmp_path / "passwords"], check=True)
    (tmp_path / "secret").write_text("CHANGE-ME")
    for name in ("central.conf.d", "bridge.conf.d"):
        (tmp_path / name).mkdir()

    settings = printed("central.conf", tmp_path).replace("listener 8883\n", "")
    central = Mosquitto(tmp_path / "central.conf.d", settings)
    bridge = printed("bridge.conf", tmp_path).replace(
        "central.example.org:8883", f"localhost:{central.port}"
    )
    local = Mosquitto(tmp_path / "bridge.conf.d", f"allow_anonymous true\n{bridge}")

    def send(name, **mqtt):
        station = Station(tmp_path / name)
        with publishing(station, 30, site={"id": name}, **mqtt):
            wait_for(lambda: not waiting(station))

    def as_archive(client):
        client.tls_set(tmp_path / "ca.pem")
        client.username_pw_set("archive", "CHANGE-ME")

    direct = {"port": central.port, "ca_file": "../ca.pem", "password_file": "../secret"}
    with local.start():
        send("burgos", port=local.port)  # while the centre is down
        local.pause()
        with central.start(), Subscriber(central.port, as_archive) as archive:
            local.resume()
            send("cartagena", username="murcia", **direct)
            send("murcia", username="murcia", **direct)
            wait_for(lambda: len(archive.on("interval")) >= 60)
            for name in ("burgos", "murcia"):
                assert archive.texts(f"{name}/interval") == list(map(str, range(30)))
            assert archive.on("cartagena/interval") == []
            local.close()
            wait_for(lambda: archive.texts("burgos/bridge")[-2:] == ["1", "0"])
