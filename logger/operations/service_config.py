"""Move a station's configuration to where the service can use it."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from logger.config import Config
from logger.config.files import read_text, read_toml

CONFIG_FOLDER, STATE_FOLDER = Path("/etc/gvilog"), Path("/var/lib/gvilog")
_FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")
_HIDDEN = ("/home", "/root", "/tmp", "/var/tmp", "/run/user")  # from the service, by its unit


class Moved(NamedTuple):
    text: str
    files: dict[Path, Path]  # each new place, and the file to copy there
    database: Path


def is_hidden(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _HIDDEN)


def move_config(path: Path, config: Config) -> Moved:
    """With its comments. The files that it names go beside it, and its database in /var/lib."""
    document, files = tomlkit.parse(read_text(path)), dict[Path, Path]()
    for name, key in itertools.product(("mqtt", "web"), _FILE_KEYS):
        source = getattr(getattr(config, name), key, None)
        # One that the system keeps, such as a certificate that is renewed, is used where it is.
        if source and _must_move(document[name][key], source):
            files[CONFIG_FOLDER / f"{name}-{key}"] = source
            document[name][key] = f"{name}-{key}"
    for table in document.get("instruments", {}).values():
        _move_profile(table, path.absolute().parent, files)

    storage, database = document.setdefault("storage", tomlkit.table()), config.storage.path
    if _must_move(storage.get("path", ""), database):
        storage["path"] = str(database := STATE_FOLDER / database.name)
    if _must_move(storage.get("backups", "/"), config.storage.backups or Path("/")):
        del storage["backups"]
    return Moved(tomlkit.dumps(document), files, database)


def _must_move(written: object, resolved: Path) -> bool:
    return not str(written).startswith("/") or is_hidden(resolved)


def _move_profile(table: Any, folder: Path, files: dict[Path, Path]) -> None:
    """A profile names the one that it builds on by a relative path, so they keep their layout."""
    name = str(table.get("profile", ""))
    if not name.endswith(".toml"):
        return
    chain = [(folder / name).resolve()]
    while (parent := str(read_toml(chain[-1]).get("profile", ""))).endswith(".toml"):
        chain.append((chain[-1].parent / parent).resolve())
    places = [CONFIG_FOLDER / "profiles" / source.relative_to("/") for source in chain]
    files.update(zip(places, chain, strict=True))
    table["profile"] = str(places[0].relative_to(CONFIG_FOLDER))
