"""The web application: its routes, its password, and what it says when something is wrong."""

import gzip
import hmac
import ipaddress
import re
from contextlib import suppress
from functools import cache

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException

from logger.config.schema import Web
from logger.errors import GvilogError
from logger.mqtt.messages import encode
from logger.pages.html import STATIC, plotly_script
from logger.web.api import api
from logger.web.source import Source
from logger.web.views import pages, render

# plotly.js styles its charts inline, and saves them as pictures through data and blob addresses.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"
_RETRY = 10.0  # seconds until a page that could not be read asks again


def make_app(source: Source, password: bytes | None) -> Flask:
    app = Flask(__name__, static_folder=STATIC)
    app.register_blueprint(pages(source))
    app.register_blueprint(api(source))

    @app.get("/static/plotly.js")
    def plotly() -> Response:
        packed = request.accept_encodings.quality("gzip") > 0
        script = _packed_plotly() if packed else plotly_script().read_bytes()
        response = Response(script, mimetype="text/javascript")
        response.content_encoding = "gzip" if packed else None  # type: ignore[assignment]
        response.vary.add("Accept-Encoding")
        response.cache_control.max_age = 86400
        return response

    @app.before_request
    def check_host() -> Response | None:
        if _is_known_host(request.headers.get("Host", ""), source.config.web):
            return None
        message = "This station does not answer to that name. Add the name to web.hosts.\n"
        return Response(message, 400, mimetype="text/plain")

    @app.before_request
    def check_password() -> Response | None:
        if password is None or request.path == "/healthz":
            return None
        given = request.authorization.password if request.authorization else None
        if hmac.compare_digest((given or "").encode(), password):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="gvilog", charset="UTF-8"'}
        return Response("This needs the station's password.\n", 401, challenge, "text/plain")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        return _explained(source, error.description or error.name, error.code or 500)

    @app.errorhandler(GvilogError)
    def unreadable(error: GvilogError) -> Response:
        path = source.config.storage.path
        if request.blueprint == "pages" and not path.exists() and not request.path.endswith(".csv"):
            advice = "Start gvilog run, or load an archive with gvilog import."
            return _explained(source, f"No reading is stored yet. {advice}", 200)
        return _explained(source, str(error).replace(str(path), path.name), 503)

    return app


def _is_known_host(header: str, settings: Web | None) -> bool:
    """Against DNS rebinding, by which another site's page has its own name lead here.

    That needs a name, so an address is always accepted.
    """
    if not settings or settings.hosts is None or not header:
        return True
    host = re.sub(r":\d*\Z", "", header).rstrip(".").lower()
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host.strip("[]")))
    return host in ("localhost", *(name.rstrip(".").lower() for name in settings.hosts))


def _explained(source: Source, message: str, code: int) -> Response:
    if request.path.startswith("/api/"):
        return Response(encode(source.config, error=message), code, mimetype="application/json")
    if request.blueprint == "api":
        text = "problem" if request.path == "/healthz" else message  # which needs no password
        return Response(f"{text}\n", code, mimetype="text/plain")
    passing = code in (200, 503)
    return Response(
        render(source, "message.html", _RETRY if passing else None, message=message), code
    )


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script().read_bytes(), compresslevel=4)
