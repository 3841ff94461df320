"""Serve a live review to this machine alone."""

import contextlib
import hmac
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import flask
import numpy as np
from werkzeug.exceptions import HTTPException
from werkzeug.serving import WSGIRequestHandler, make_server

from chdet.core.errors import ChdetError, InputError
from chdet.core.messages import inform, show_warnings_with
from chdet.parallel.resources import Resources
from chdet.report import evidence, page, texts
from chdet.report.images import Drawing
from chdet.report.pictures import TILE_PIXELS, Painter
from chdet.review.session import Session
from chdet.workflows.report import summarise
from chdet.workflows.report_settings import ReviewSettings

HOST = "127.0.0.1"
MOST_REQUEST_BYTES = 32 * 2**20
OVERVIEW_BYTES = 2e6
WAIT_SECONDS = 20  # for a newer model, before the page asks again
HEADERS = {
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": "frame-ancestors 'none'",
}
Reword = Callable[[str], str]


def serve(
    session: Session, settings: ReviewSettings, resources: Resources, reword: Reword = str
) -> None:
    """Print the page's address, and serve it until Ctrl-C. `reword` names options in errors."""
    with open_server(session, settings.port, resources, reword) as address:
        print(address, flush=True)
        inform(f"Each label goes to {session.store.path} at once. Stop with Ctrl-C.")
        if not settings.no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        # The page shows the newest model's doubts; here each label would repeat them.
        with contextlib.suppress(KeyboardInterrupt), show_warnings_with(lambda _text: None):
            session.learner.warm_up()
            while True:
                session.work(0.5)
    inform(f"Stopped. The same command resumes from {session.store.path}.")


@contextlib.contextmanager
def open_server(
    session: Session, port: int, resources: Resources, reword: Reword = str
) -> Iterator[str]:
    """Yield the page's address. The caller lets the session work."""
    token = secrets.token_urlsafe(24)
    with contextlib.ExitStack() as stack:
        try:
            listener = stack.enter_context(socket.create_server((HOST, port)))
        except OSError:
            raise InputError(f"Cannot listen on port {port}. Leave out port=.") from None
        port, painters, layers = listener.getsockname()[1], {}, {}
        for date, source in session.layout.images.items():
            drawing = Drawing(session.layout.outlines, resources)
            stack.callback(drawing.close)
            painters[date] = painter = drawing.painter(source)
            size = _size_of(session, date)
            served = {"pixel": painter.pixel, "corner": painter.corner, "size": size}
            layers[date] = drawing.overview(date, source, OVERVIEW_BYTES)
            layers[date] |= {"sharp": True, "served": served}
        app = _app(session, token, painters, layers, reword)
        app.before_request(lambda: _check_request(token, port))
        server = make_server(HOST, port, app, True, request_handler=_Quiet, fd=listener.fileno())
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        stack.callback(server.shutdown)
        yield f"http://{HOST}:{port}/{token}/"


class _Quiet(WSGIRequestHandler):
    def log(self, *_entry: Any) -> None:
        """A log would repeat the token in every line."""


def _check_request(token: str, port: int) -> None:
    """Other sites' pages can reach this port too: by a form, or by a name that points here."""
    request = flask.request
    host, origin = request.headers.get("Host"), request.headers.get("Origin")
    own = host in (f"{HOST}:{port}", f"localhost:{port}")
    same = origin == f"http://{host}" or (origin is None and request.method in ("GET", "HEAD"))
    given = request.path.removeprefix("/").partition("/")[0]
    if not (own and same and hmac.compare_digest(given.encode(errors="replace"), token.encode())):
        flask.abort(403, "Open the whole address that the review printed when it began.")


def _app(
    session: Session,
    token: str,
    painters: Mapping[str, Painter],
    layers: dict[str, Any],
    reword: Reword,
) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MOST_REQUEST_BYTES
    layout, first, none = session.layout, session.first, np.empty(0, int)
    described = texts.describe(first, layout.about) | {"label_file": session.store.path.name}
    shown = page.Page(first, layout.outlines, none, none, none, described, summarise(first, layout))
    shown.pictures, plotting = layers, threading.Lock()

    def as_json(status: int = 200, **content: Any) -> flask.Response:
        return flask.Response(page.as_json(content), status, mimetype="application/json")

    @app.get(f"/{token}/")
    def whole_page() -> str:
        return shown.html({"model": session.snapshot.for_page, "journal": session.journal})

    @app.get(f"/{token}/tile/<date>/<int(max=30):level>/<int:row>/<int:col>")
    def tile(date: str, level: int, row: int, col: int) -> flask.Response:
        if date not in painters:
            flask.abort(404)
        width, height = _size_of(session, date) / (TILE_PIXELS * painters[date].pixel * 2**level)
        if row > float(height) or col > float(width):
            flask.abort(404)
        response = flask.Response(painters[date].tile(level, row, col), mimetype="image/jpeg")
        response.headers["Cache-Control"] = "private, max-age=3600"
        return response

    @app.get(f"/{token}/model")
    def model() -> flask.Response:
        snapshot = session.await_model(flask.request.args.get("after", -1, int), WAIT_SECONDS)
        if not snapshot:
            return flask.Response(status=204)
        return as_json(**snapshot.for_page, journal=session.journal)

    @app.get(f"/{token}/evidence")
    def evidence_tab() -> str:
        with plotting:
            gathered = evidence.gather(session.snapshot.findings)
        return page.render_part("evidence", shown.summary, evidence=gathered)

    @app.post(f"/{token}/labels")
    def labels() -> flask.Response:
        body = flask.request.get_json()
        try:
            session.apply(body.get("actions") if isinstance(body, dict) else None)
        except ValueError as error:
            return as_json(400, error=str(error), journal=session.journal)
        return as_json(journal=session.journal)

    @app.post(f"/{token}/audit")
    def audit() -> flask.Response:
        return as_json(audit=session.audit_sample())

    @app.post(f"/{token}/write")
    def write() -> flask.Response:
        return as_json(message=session.ask_to_write().result())

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> flask.Response:
        return as_json(error.code or 400, error=error.description)

    @app.errorhandler(ChdetError)
    @app.errorhandler(OSError)
    def failed(error: Exception) -> flask.Response:
        return as_json(409, error=reword(f"{str(error).rstrip('.')}."))

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers.update(HEADERS)
        return response

    return app


def _size_of(session: Session, date: str) -> np.ndarray:
    """Return an image's width and height in metres."""
    image, frame = session.layout.images[date].grid, session.layout.outlines.frame.grid
    return np.array([image.cols * image.xres / frame.xres, image.rows * image.yres / frame.yres])
