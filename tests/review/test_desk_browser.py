"""The desk in headless Chromium, by keyboard alone."""

import io
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

from cytopost.review.desk.server import listen
from desks import (
    LIGNUM,
    LOS_GATOS,
    ODD_NAMES,
    SAMPLE,
    UNLISTED,
    WILMINGTON,
    address,
    answers,
    desk_app,
    json_lines,
    reader_finding,
    rejects,
    result,
    write_results,
)

PATIENCE_MS = 60_000
PAUSE_MS = 550  # a little over the page's own
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def context():
    names = "chromium", "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.fail("these tests need Chromium on PATH: apt-get install chromium", pytrace=False)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        context = browser.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(PATIENCE_MS)
        yield context
        browser.close()


class Operator:
    def __init__(self, page, url):
        self.page, self.url, self.faults = page, url, []
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("dialog", lambda dialog: self.faults.append(dialog) or dialog.dismiss())
        page.on("request", lambda sent: sent.url.startswith(url) or self.faults.append(sent.url))
        page.goto(url)
        self.wait()

    def wait(self):
        self.page.wait_for_function(
            "() => !/loading|saving|finding/.test(document.body.dataset.phase)"
        )

    def type(self, text):
        self.page.keyboard.type(text)
        self.wait()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait()

    def type_ahead(self, text):
        """All of it before the server has answered the first Enter."""
        held = []
        self.page.route("**/decide", lambda route: held.append(route), times=1)
        self.page.keyboard.type(text)
        while not held:
            self.page.wait_for_timeout(10)
        held[0].continue_()
        self.wait()

    def pause(self):
        self.page.wait_for_timeout(PAUSE_MS)

    def __getitem__(self, name):
        element = self.page.locator(f"#{name}")
        return element.input_value() if name == "entry" else element.inner_text()

    def pane(self, name):
        return np.array(Image.open(io.BytesIO(self.page.locator(f"#{name}").screenshot())))[..., :3]


@pytest.fixture
def sit(context):
    """Opens a window on a URL, or on a desk that it starts for a results file."""
    operators = []
    with ExitStack() as stack:

        def open_window(target, reader=None):
            if isinstance(target, Path):
                listener = stack.enter_context(listen(0))
                host, port = listener.getsockname()
                app = desk_app(target, port, reader)
                server = make_server(host, port, app, threaded=True, fd=listener.fileno())
                threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
                stack.callback(server.shutdown)
                target = f"http://{host}:{port}/"
            operators.append(Operator(stack.enter_context(context.new_page()), target))
            return operators[-1]

        yield open_window
    assert [fault for operator in operators for fault in operator.faults] == []


@contextmanager
def real_desk(results, port=0):
    command = [sys.executable, "-m", "cytopost", "review", results, "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd="/") as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def test_a_real_desk_loses_nothing_to_a_kill(tmp_path, sit):
    results = rejects(tmp_path)
    with real_desk(results) as (process, url):
        desk = sit(url)
        assert "Los Gatos, CA" in desk["choices"]
        desk.type(WILMINGTON)
        expect(desk.page.locator("#place")).to_have_text("Wilmington, OH")
        desk.type("\n")
        desk.type("b\n")
        assert desk["name"] == "c.png"
        process.kill()
        process.wait()
    assert answers(results) == {"a.png": WILMINGTON, "b.png": LIGNUM}
    desk.type(f"{LOS_GATOS}\n")
    assert (desk["name"], desk["entry"]) == ("c.png", LOS_GATOS)
    assert desk["message"].startswith("Not saved")
    with Path(f"{results}.decisions").open("a") as journal:
        journal.write('{"version": 1, "action": "un')

    with real_desk(results, url.strip("/").rpartition(":")[2]) as (process, _):
        desk.pause()
        desk.type("\n")
        assert (desk["verdict"], desk["count"]) == ("Every reject is decided", "3 of 3 decided")
        desk = sit(url)
        desk.type("uu")
        assert (desk["name"], answers(results)) == ("b.png", {"a.png": WILMINGTON})
        desk.type("x")
        merged = json_lines(tmp_path / "results.jsonl.reviewed/results.jsonl")
        assert [one["zip"] for one in merged] == [WILMINGTON, None, None]
        assert "results.jsonl.reviewed" in desk["message"]
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_MS / 1000) == 130


def test_the_keypad_does_everything(tmp_path, sit):
    results = rejects(tmp_path)
    desk = sit(results)
    desk.press("NumpadDivide", "NumpadSubtract")
    assert desk["name"] == "a.png"
    desk.press("NumpadDivide", *(f"Numpad{n}" for n in "95038"), "NumpadDecimal", "Numpad3")
    desk.press("NumpadSubtract", *(f"Numpad{n}" for n in "0012"))
    assert desk["entry"] == "95033-0012"
    desk.press("NumpadEnter", "NumpadAdd", "NumpadAdd", "NumpadEnter")
    assert answers(results) == {"b.png": "950330012", "c.png": LIGNUM}
    assert desk["name"] == "a.png"
    assert desk.page.locator("#again").is_visible()
    desk.press("NumpadDecimal")
    assert desk["zoom"] == "ZIP"
    desk.press(*["NumpadAdd"] * 4, "NumpadEnter")
    assert desk["tally"] == "2 corrected, 1 unreadable."
    desk.press("NumpadSubtract", "NumpadSubtract")
    assert (desk["name"], answers(results)) == ("c.png", {"b.png": "950330012"})


def test_typing_ahead_lands_on_the_next_pieces_but_stray_enters_do_not(tmp_path, sit):
    results = rejects(tmp_path, [f"{name}.png" for name in "abcde"])
    desk = sit(results)
    desk.type("\n\n")
    desk.type_ahead(f"{LIGNUM}\n\n{WILMINGTON}\n\n\n950")
    assert (desk["name"], desk["entry"]) == ("c.png", "950")
    desk.type("33")
    for _ in range(4):  # held down, through the change of piece and a pick
        desk.page.keyboard.down("Enter")
        desk.wait()
        desk.press("a")
    desk.page.keyboard.up("Enter")
    assert answers(results) == {"a.png": LIGNUM, "b.png": WILMINGTON, "c.png": LOS_GATOS}
    desk.type_ahead(f"{LIGNUM}\na\n")
    assert (desk["name"], answers(results)["d.png"]) == ("e.png", LIGNUM)
    assert "before this piece was shown" in desk["message"]
    assert "e.png" not in answers(results)


def test_an_unlisted_zip_needs_a_deliberate_second_enter(tmp_path, sit):
    results = rejects(tmp_path)
    desk = sit(results)
    desk.type_ahead(f"{UNLISTED}\n\n{LIGNUM}")
    expect(desk.page.locator("#place")).to_have_text("Not in the directory")
    assert desk["message"].endswith(f"not used: Enter {LIGNUM}")
    desk.pause()
    desk.type("\n")  # this one ends the stray digits
    assert (desk["entry"], answers(results)) == (UNLISTED, {})
    desk.pause()
    desk.type("\n")
    assert (desk["name"], answers(results)) == ("b.png", {"a.png": UNLISTED})
    desk.type(f"{UNLISTED}\n")
    desk.press("Backspace", "1", "Enter")
    assert desk["message"].startswith("00001 is not in")
    desk.press("Backspace", "Enter")
    assert "five digits" in desk["message"]
    assert answers(results) == {"a.png": UNLISTED}


def test_a_failed_write_is_shown_and_keeps_later_keys_off_the_piece(tmp_path, sit):
    results = rejects(tmp_path)
    desk = sit(results)
    (journal := Path(f"{results}.decisions")).mkdir()
    desk.type_ahead(f"{LIGNUM}\n{WILMINGTON}\n")
    assert "cannot be written" in desk["message"]
    assert (desk["name"], desk["entry"], desk["count"]) == ("a.png", LIGNUM, "0 of 3 decided")
    journal.rmdir()
    desk.pause()
    desk.type("\n")
    assert (desk["name"], answers(results)) == ("b.png", {"a.png": LIGNUM})


def test_a_second_window_neither_overwrites_nor_undoes_the_first(tmp_path, sit):
    results = rejects(tmp_path)
    first = sit(results)
    second = sit(first.url)
    first.type(f"{LIGNUM}\n")
    second.type_ahead(f"{WILMINGTON}\n{LOS_GATOS}\n")
    assert f"already decided as {LIGNUM}" in second["message"]
    assert (second["name"], answers(results)) == ("b.png", {"a.png": LIGNUM})
    second.pause()
    second.type("n\n")
    first.press("Control+z")
    assert answers(results) == {"b.png": ""}


def test_names_are_text_and_a_missing_image_is_explained(tmp_path, sit):
    results = rejects(tmp_path, ODD_NAMES[:4])
    write_results(tmp_path, [result("-", reason="<b>bold</b>"), result("absent.png")], "a")
    desk = sit(results)
    for name in *ODD_NAMES[:2], "two\\nlines.png", "caf\\xe9.png":
        assert (desk["name"], desk["zoom"]) == (name, "ADDRESS")
        desk.type("a\n")
        assert name in desk["recent"]
    assert (desk["reason"], desk.page.locator("main img, main b").count()) == ("<b>bold</b>", 0)
    assert "standard input" in desk["notice"]
    desk.type_ahead(f"{LIGNUM}\n{WILMINGTON}\n")
    assert "not found" in desk["notice"]
    assert list(answers(results)) == [*ODD_NAMES[:4], "-"]


def test_the_field_is_shown_upright_and_enlarged_and_can_be_turned(tmp_path, sit):
    def mark(pane):
        rows, columns = np.nonzero((desk.pane(pane)[5:-5, 5:-5] < 20).all(axis=2))
        paper = np.nonzero((desk.pane("whole")[5:-5, 5:-5] == 255).all(axis=2))
        return SimpleNamespace(
            area=len(rows),
            wide=np.ptp(columns) > np.ptp(rows),
            corner=(columns.mean() > paper[1].mean(), rows.mean() > paper[0].mean()),
        )

    piece = Image.new("L", (1200, 800), 255)
    ImageDraw.Draw(piece).rectangle((900, 600, 1020, 630), 0)
    piece.transpose(Image.Transpose.ROTATE_90).save(tmp_path / "turned.png")
    results = write_results(tmp_path, [result("turned.png", box=[600, 179, 631, 300])])
    desk = sit(results, reader_finding(address((400, 100, 700, 600), rotation=90)))
    assert desk["zoom"] == "ADDRESS"
    desk.type("z")
    close, whole = mark("close"), mark("whole")
    assert (desk["zoom"], close.wide, whole.corner) == ("ZIP", True, (True, True))
    assert close.area > 10 * whole.area
    desk.press("NumpadMultiply")
    assert mark("whole").corner == (False, True)


def test_a_cropped_number_of_any_length_can_be_pasted(tmp_path, sit):
    results = write_results(tmp_path, [result("a.png", candidates=[{"zip": "7", "confidence": 1}])])
    desk = sit(results)
    desk.page.keyboard.insert_text(" 0012 345 6789")
    assert (desk["prompt"], desk["entry"]) == ("NUMBER", "00123456789")
    desk.type("\n")
    assert answers(results) == {"a.png": "00123456789"}


def patches(desk, pane):
    """The greys of the test's marks that are in sight."""
    pixels = desk.pane(pane)
    return {grey for grey in (0, 40, 80, 120) if (pixels == grey).all(axis=2).sum() > 30}


@pytest.mark.parametrize("is_old", [False, True])
def test_the_first_view_has_the_city_and_the_line_below_the_zip(tmp_path, sit, is_old):
    piece = Image.new("L", (2400, 1200), 255)
    name, city, country, stamp = (900, 500), (900, 620), (900, 690), (2200, 60)
    for grey, (x, y) in zip((0, 40, 80, 120), (name, city, country, stamp), strict=True):
        ImageDraw.Draw(piece).rectangle((x, y, x + 150, y + 40), grey)
    piece.save(tmp_path / "a.png")
    found = (
        {} if is_old else {"reason_code": "unsure", "addresses": [address([900, 500, 1550, 660])]}
    )
    desk = sit(write_results(tmp_path, [result("a.png", box=[1380, 620, 1550, 660], **found)]))
    assert patches(desk, "close") == {0, 40, 80}
    assert (np.abs(desk.pane("close") - np.array([232, 137, 12])) < 10).all(axis=2).any()


def test_each_address_is_boxed_and_offered_and_picking_one_shows_it(tmp_path, sit):
    piece = Image.new("L", (2400, 1200), 255)
    boxes = [1500, 800, 1900, 950], [200, 150, 600, 300]
    for grey, box in zip((40, 80), boxes, strict=True):
        ImageDraw.Draw(piece).rectangle(box, grey)
    piece.save(tmp_path / "a.png")
    addresses = [address(boxes[0], LOS_GATOS), address(boxes[1], WILMINGTON)]
    values = {"box": None, "digits": LOS_GATOS, "reason_code": "several-pieces"}
    results = write_results(tmp_path, [result("a.png", addresses=addresses, **values)])
    desk = sit(results)
    blue = (np.abs(desk.pane("whole") - np.array([31, 111, 178])) < 10).all(axis=2)
    assert [half.any() for half in np.array_split(blue, 2, axis=1)] == [True, True]
    assert (desk["zoom"], patches(desk, "close")) == ("ADDRESS 1", {40})
    desk.type("c")
    assert (desk["zoom"], patches(desk, "close")) == ("ADDRESS 2", {80})
    desk.type("\n")
    assert answers(results) == {"a.png": WILMINGTON}


def test_a_senders_address_is_named_so_and_does_not_hide_the_piece(tmp_path, sit):
    Image.new("L", (2400, 1200), 255).save(tmp_path / "a.png")
    values = {"box": None, "digits": None, "candidates": [], "reason_code": "no-destination"}
    sender = address(zip=WILMINGTON, role="sender")
    desk = sit(write_results(tmp_path, [result("a.png", addresses=[sender], **values)]))
    assert desk["zoom"] == "WHOLE PIECE"
    assert desk["choices"].split() == ["A", WILMINGTON, "Wilmington,", "OH", "sender"]
    desk.type("a")
    assert desk["zoom"] == "ADDRESS"


def test_a_city_and_state_find_their_zips(tmp_path, sit):
    results = rejects(tmp_path)
    desk = sit(results)
    desk.type(" Lignum VA\n")
    assert (desk["entry"], answers(results)) == (LIGNUM, {})
    desk.type("\n Sux")  # letters that are commands while the search is closed
    desk.press("Backspace", "Backspace")
    desk.type("t. Louis, missouri\n\n")
    assert (desk["name"], answers(results)) == ("b.png", {"a.png": LIGNUM})
    assert desk["choices"].count("Saint Louis, MO") > 20
    desk.press("ArrowDown", "ArrowDown", "Enter")
    assert answers(results)["b.png"].startswith("631")
    desk.type(" qqqq")
    assert desk["choices-title"] == "0 ZIPS FOUND"
    desk.press("Escape")
    assert "Los Gatos" in desk["choices"]
    desk.type("Missoula\n")
    assert "press Space" in desk["message"] and desk["name"] == "c.png"
    assert len(answers(results)) == 2


def test_foreign_mail_and_returns_have_a_key_each(tmp_path, sit):
    results = rejects(tmp_path)
    desk = sit(results)
    desk.type("f\n")
    desk.type("t\n")
    assert answers(results) == {"a.png": "foreign", "b.png": "return-to-sender"}
    desk.type("u")
    assert desk["message"] == "Undone: piece 2 was return to sender."
    for keys in "t\n", f"{LIGNUM}\n":
        desk.type(keys)
    assert desk["tally"] == "1 corrected, 0 unreadable, 1 foreign, 1 return to sender."
    desk.type("x")
    assert desk["adapt-command"].endswith(f"--mail {results}.reviewed")


def test_rejects_are_filtered_and_blank_pages_set_aside_at_once(tmp_path, sit):
    codes = "blank", "unsure", "no-zip", "blank", "unsure"
    listed = [result(str(SAMPLE), reason_code=code, reason=code) for code in codes]
    desk = sit(write_results(tmp_path, listed))
    desk.type("p")
    assert (desk["number"], desk["count"]) == ("PIECE 2", "2 of 5 decided")
    assert desk.page.locator("#blanks").is_hidden()
    desk.type("u")
    assert (desk["count"], desk["blanks-text"]) == ("0 of 5 decided", "Set 2 blank pages aside")
    desk.type("vv")
    assert (desk["number"], desk["reason"]) == ("PIECE 3", "no-zip")
    desk.page.get_by_role("button", name="Unsure").click()
    desk.wait()
    for number in 2, 5:
        assert desk["number"] == f"PIECE {number}"
        desk.type("a\n")
    assert desk["verdict"] == "Every “unsure” reject is decided"
    desk.pause()
    desk.type("\n")
    assert (desk["number"], desk["count"]) == ("PIECE 1", "2 of 5 decided")
