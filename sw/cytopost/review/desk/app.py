"""The desk's routes. They serve its own page, and are no public interface."""

import itertools
import threading
from typing import Any

from flask import Flask, Response, abort, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from cytopost.errors import CytopostError, InputError, UsageError
from cytopost.intake import STANDARD_INPUT
from cytopost.review.desk.export import Exporter
from cytopost.review.desk.guard import guard
from cytopost.review.desk.payloads import describe, place, shown
from cytopost.review.desk.pieces import Reject
from cytopost.review.desk.review_state import Conflict, ReviewState, Unlisted
from cytopost.review.desk.views import AHEAD, PageView, Views

MAX_REQUEST_BYTES = 4096
PIECE = "/pieces/<int:index>/<key>"
_STATUS = {Conflict: 409, Unlisted: 422, UsageError: 400}


class Routes:
    """Requests come on several threads; the review state is theirs in turn."""

    def __init__(self, review: ReviewState, views: Views, exporter: Exporter) -> None:
        self._review, self._views, self._exporter = review, views, exporter
        self._lock = threading.Lock()

    def state(self) -> dict[str, Any]:
        """With the first waiting piece from `start` on; by default, from the last one decided."""
        review, start = self._review, request.args.get("start", type=int)
        with self._lock:
            review.journal.refresh()
            if start is None:
                start = next((reject.index for reject, _ in reversed(review.decided())), 0)
            first = next(review.waiting(start), None)
            if not first or first.index < start:  # the end of a round is the time to look for more
                review.reload()
            coming = list(itertools.islice(review.waiting(start), AHEAD))
            found = [(review.finder.find(reject.name.file), reject.name.page) for reject in coming]
            self._views.prepare([(path, page) for path, page in found if path])
            return describe(review, coming[0] if coming else None)

    def city(self, code: str) -> dict[str, Any]:
        return {"place": place(self._review, code)}

    def decide(self, index: int, key: str) -> dict[str, Any]:
        body = _body()
        if not isinstance(answer := body.get("answer", False), str | None):
            abort(400, "the answer must be digits or null")
        with self._lock:
            reject = self._review.reject(index, key)
            self._review.decide(reject, answer, confirmed=body.get("confirmed") is True)
        return {}

    def undo(self, index: int, key: str) -> dict[str, Any]:
        _body()
        with self._lock:
            self._review.undo(self._review.reject(index, key))
        return {}

    def export(self) -> dict[str, Any]:
        _body()
        with self._lock:
            notes = self._exporter.write_folder(self._exporter.folder)
        return {"folder": shown(self._exporter.folder), "notes": list(map(shown, notes))}

    def framing(self, index: int, key: str) -> dict[str, Any]:
        try:
            view = self._view(self._reject(index, key))
        except InputError as error:
            return {"notice": shown(error)}
        return {name: value for name, value in vars(view).items() if name != "png"}

    def picture(self, index: int, key: str) -> Response:
        try:
            return Response(self._view(self._reject(index, key)).png, mimetype="image/png")
        except InputError as error:
            abort(404, shown(error))

    def _reject(self, index: int, key: str) -> Reject:
        with self._lock:
            return self._review.reject(index, key)

    def _view(self, reject: Reject) -> PageView:
        file, page, _ = reject.name
        if file == STANDARD_INPUT:
            raise InputError("This piece came from standard input, so no image of it was kept.")
        if not (path := self._review.finder.find(file)):
            raise InputError(
                "The image was not found. If the scans are elsewhere, start the desk with"
                " --images DIR."
            )
        try:
            return self._views.view((path, page))
        except InputError as error:
            raise InputError(f"The image cannot be shown: {error}.") from None


def _body() -> dict[str, Any]:
    """It must be JSON, which another site's form cannot send."""
    if not isinstance(body := request.get_json(), dict):
        abort(400, "the request must be a JSON object")
    return body


def create_app(review: ReviewState, views: Views, exporter: Exporter, port: int) -> Flask:
    """The desk, for a server on that loopback port."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    guard(app, port)
    routes = Routes(review, views, exporter)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    app.get("/state")(routes.state)
    app.get("/cities/<code>")(routes.city)
    app.get(f"{PIECE}/framing")(routes.framing)
    app.get(f"{PIECE}/picture")(routes.picture)
    app.post(f"{PIECE}/decide")(routes.decide)
    app.post(f"{PIECE}/undo")(routes.undo)
    app.post("/export")(routes.export)

    @app.errorhandler(CytopostError)
    def explain(error: CytopostError) -> ResponseReturnValue:
        status = next((code for kind, code in _STATUS.items() if isinstance(error, kind)), 500)
        return {"error": shown(error)}, status

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> ResponseReturnValue:
        return {"error": error.description}, error.code or 500

    return app
