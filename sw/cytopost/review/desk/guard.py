"""Keeps other sites in the operator's browser from reading or using the desk."""

from flask import Flask, Response, abort, request

LOOPBACK = "127.0.0.1"
HTTP_PORT = 80
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",  # mail stays out of the browser's cache
}


def guard(app: Flask, port: int) -> None:
    """TaskResult only the desk's own page, and only under a loopback name."""
    names = LOOPBACK, "localhost"
    hosts = {f"{name}:{port}" for name in names} | set(names if port == HTTP_PORT else ())

    @app.before_request
    def refuse_strangers() -> None:
        # Another site's name can be made to resolve to loopback, but its Host gives it away.
        host = request.headers.get("Host", "").lower()
        if host not in hosts:
            abort(403, f"the desk answers only at http://{LOOPBACK}:{port}/")
        own = f"http://{host}"
        site = request.headers.get("Sec-Fetch-Site", "none")
        if request.headers.get("Origin", own) != own or site not in ("none", "same-origin"):
            abort(403, "the desk answers only its own page; type its address into the browser")

    @app.after_request
    def confine(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response
