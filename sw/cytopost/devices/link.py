"""The host's side of the protocol: greeting, flow control and retries. See docs/hardware.md."""

import itertools
import secrets
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple, TypeVar

from cytopost.array import protocol
from cytopost.array.machine import Design
from cytopost.array.protocol import Answer, Command, Reply, Request
from cytopost.devices.wire import LinkError, Wire
from cytopost.errors import DeviceError

FRAME_BODY = 2048
WINDOW_BYTES = 1 << 15
"""The most requests and answers' bodies on their way at once; a serial driver buffers more."""
WINDOW_FRAMES = 200  # fewer than there are sequence numbers
PATIENCE_SECONDS = 1.5
GREETING_PATIENCES = 2  # how long replies to an earlier run may keep coming
ATTEMPTS = 8
SLOW_ATTEMPTS = 3
NONCE_BYTES = 8
_Result = TypeVar("_Result")
_ADVICE = "Check the cable, the port, the baud rate, and that the bitstream is loaded"
_FLAG = bytes([protocol.FLAG])
_LONGEST_FRAME = 2 * (FRAME_BODY + 16)


@dataclass
class Traffic:
    """Totals since a device was opened."""

    tiles: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    round_trips: int = 0
    """Times that the host had to wait for every answer before it could send more."""
    retries: int = 0

    def __str__(self) -> str:
        totals = asdict(self).items()
        return ", ".join(f"{name.replace('_', ' ')}: {total:,}" for name, total in totals)


class _SilenceError(LinkError):
    pass


class _Frame(NamedTuple):
    request: Request
    sequence: int
    encoded: bytes


class Link:
    """Carries out lists of requests, each list whole or not at all.

    Args:
        patience: the seconds that may pass without a sound frame.
    """

    def __init__(self, wire: Wire, patience: float = PATIENCE_SECONDS) -> None:
        self._wire, self._patience = wire, patience
        self._frames: deque[bytes] = deque()
        self._partial = b""
        self._sequence = 0
        self._design: Design | None = None  # None unless the core is known to be in step with us
        self.traffic = Traffic()

    def greet(self) -> Design:
        """Stop whatever the core is doing, and ask what it is."""
        self._design = None
        return self._retrying(self._greet)

    def exchange(
        self, design: Design, requests: Callable[[bool], Sequence[Request]], most_cycles: int
    ) -> list[bytes]:
        """The answer to each request, none of which may be longer than `FRAME_BODY`.

        Args:
            requests: told whether the core still holds what it was last sent.
            most_cycles: how long the runs may take, together.
        """

        def attempt() -> list[bytes]:
            intact = self._design is not None
            if (self._design or self._greet()) != design:
                raise DeviceError("the board was given another bitstream in the middle of the run")
            self._design = None
            answers = self._converse(design, requests(intact), most_cycles)
            self._design = design
            return answers

        return self._retrying(attempt)

    def _retrying(self, attempt: Callable[[], _Result]) -> _Result:
        attempts = slow = 0
        while True:
            try:
                return attempt()
            except LinkError as error:
                attempts += 1
                slow += isinstance(error, _SilenceError)
                if attempts == ATTEMPTS or slow == SLOW_ATTEMPTS:
                    raise DeviceError(
                        f"the link to the board failed {attempts} times; the last time, {error}"
                    ) from None
                self.traffic.retries += 1

    def _greet(self) -> Design:
        """A random word, written and read back, tells the core's answers from stale ones."""
        nonce = secrets.token_bytes(NONCE_BYTES)
        self._sequence = hello = nonce[0]
        self._frames.clear()
        self._partial = b""
        space = protocol.PROGRAM_SPACE
        requests = protocol.write(space, 0, nonce), protocol.read(space, 0, NONCE_BYTES)
        self._send(protocol.ABORT + b"".join(map(self._encode, (protocol.HELLO, *requests))))
        self.traffic.round_trips += 1
        identity, now = None, time.monotonic()
        deadline, limit = now + self._patience, now + GREETING_PATIENCES * self._patience
        while time.monotonic() <= deadline:
            if (reply := self._receive(deadline)) is None:
                continue
            deadline = min(time.monotonic() + self._patience, limit)
            if reply[:2] == (Answer.DATA, hello) and reply.body.startswith(protocol.MAGIC):
                identity = protocol.design_of(reply.body)
            elif identity and reply.body == nonce:
                self._design = identity
                return identity
        raise _SilenceError(f"what came was no answer. {_ADVICE}")

    def _converse(self, design: Design, requests: Sequence[Request], cycles: int) -> list[bytes]:
        frames = deque(
            _Frame(request, self._sequence, self._encode(request)) for request in requests
        )
        waiting: deque[_Frame] = deque()
        answers: list[bytes] = []
        heartbeats = (cycles >> design.heartbeat_bits) + len(requests)
        while frames or waiting:
            self.traffic.round_trips += not waiting
            batch = bytearray()
            while frames and _may_send(frames[0], waiting, design.queue_bytes):
                waiting.append(frames.popleft())
                batch += waiting[-1].encoded
            self._send(bytes(batch))
            reply = _checked(self._receive(time.monotonic() + self._patience), waiting[0])
            if reply.answer == Answer.DATA:
                answers.append(reply.body)
                waiting.popleft()
            elif (heartbeats := heartbeats - 1) < 0:
                raise _SilenceError("it ran for longer than its program can")
        return answers

    def _encode(self, request: Request) -> bytes:
        frame = protocol.encode(request, self._sequence)
        self._sequence = (self._sequence + 1) % protocol.SEQUENCES
        return frame

    def _send(self, data: bytes) -> None:
        if data:
            self._wire.write(data)
            self.traffic.bytes_sent += len(data)

    def _receive(self, deadline: float) -> Reply | None:
        """The next frame, or None if it is damaged."""
        while not self._frames:
            left = deadline - time.monotonic()
            data = self._wire.read(max(left, 0))
            self.traffic.bytes_received += len(data)
            *whole, partial = (self._partial + data).split(_FLAG)
            self._frames.extend(filter(None, whole))
            self._partial = partial[:_LONGEST_FRAME]
            if not data or (left < 0 and not self._frames):
                raise _SilenceError(f"no answer came. {_ADVICE}")
        return protocol.decode(self._frames.popleft())


def _may_send(frame: _Frame, waiting: deque[_Frame], queue_bytes: int) -> bool:
    """The core takes a WRITE as fast as it comes. Whatever follows any other request must queue."""
    frames = [*waiting, frame]
    unhindered = itertools.dropwhile(lambda f: f.request.command == Command.WRITE, frames)
    queued = sum(len(f.encoded) for f in list(unhindered)[1:])
    on_the_way = sum(len(f.encoded) + _reply_bytes(f.request) for f in frames)
    return queued <= queue_bytes and on_the_way <= WINDOW_BYTES and len(frames) <= WINDOW_FRAMES


def _reply_bytes(request: Request) -> int:
    return request.length if request.command == Command.READ else 0


def _checked(reply: Reply | None, sent: _Frame) -> Reply:
    if reply is None:
        raise LinkError("an answer arrived damaged")
    if reply.answer == Answer.FAULT:
        raise LinkError("the board received a damaged request, or had been reset")
    busy = reply.answer == Answer.BUSY and sent.request.command == Command.RUN
    whole = reply.answer == Answer.DATA and len(reply.body) == _reply_bytes(sent.request)
    if reply.sequence != sent.sequence or not (busy or whole):
        raise LinkError("an answer was lost or came twice")
    return reply
