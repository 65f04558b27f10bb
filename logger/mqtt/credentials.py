"""The password and certificates that the configuration points to."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from logger.config.problems import Problem
from logger.config.schema import Mqtt
from logger.errors import UsageError


@dataclass(frozen=True)
class Credentials:
    password: bytes | None = field(repr=False)
    tls: ssl.SSLContext | None


def load_credentials(mqtt: Mqtt, config_path: Path) -> Credentials:
    def refuse(key: str, message: str) -> NoReturn:
        raise UsageError(f"{config_path}: {Problem(('mqtt', key), message)}")

    def read(key: str) -> bytes:
        path: Path = getattr(mqtt, key)
        try:
            return path.read_bytes()
        except OSError as error:
            refuse(key, f"{path} cannot be read: {error.strerror}. Check its name and owner.")

    password = None
    if mqtt.password_file:
        password = read("password_file").removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
        if not password:
            refuse("password_file", f"{mqtt.password_file} is empty. Put the password in it.")
    elif mqtt.password_env:
        password = os.environb.get(os.fsencode(mqtt.password_env))
        if not password:
            # The name is not repeated, in case the password itself was typed in its place.
            refuse("password_env", "the variable that it names is not set. Export it.")
    if not mqtt.uses_tls:
        return Credentials(password, None)

    for key in ("ca_file", "cert_file", "key_file"):
        if getattr(mqtt, key):
            read(key)
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except ssl.SSLError:
        refuse("ca_file", f"{mqtt.ca_file} holds no certificate. Use a PEM file.")
    try:
        if mqtt.cert_file:
            # An empty passphrase, or OpenSSL would wait at a prompt for an encrypted key.
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
    except ssl.SSLError:
        refuse("cert_file", "it needs a PEM certificate and, in key_file, its unencrypted key.")
    return Credentials(password, context)
