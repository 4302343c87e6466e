"""One job on one tile, as requests, and their answers as images."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cytopost.array import machine, protocol
from cytopost.array.machine import BYTE_PIXELS, WORD_BYTES, Design
from cytopost.array.mapping import assembling, tiles
from cytopost.array.mapping.placing import Home
from cytopost.array.mapping.planning import Job
from cytopost.array.program import Pass, Slot
from cytopost.array.protocol import PROGRAM_SPACE, Request
from cytopost.devices.link import FRAME_BODY, Link
from cytopost.expression.graph import Pixels

_RECORD_BYTES = machine.RECORD_WORDS * WORD_BYTES


class Record(NamedTuple):
    """What a pass last reported of a tile's kept part."""

    source: Pass
    pixel_count: int
    changed: bool


class Transfer:
    """Runs jobs on a core that has been greeted."""

    def __init__(self, link: Link, design: Design) -> None:
        self._link, self._design = link, design
        self._loaded: assembling.Routine | None = None

    def run(
        self, job: Job, tile: tiles.Tile, images: Mapping[Slot, Pixels]
    ) -> tuple[dict[Slot, Pixels], list[Record]]:
        """The kept part of each of the job's outputs, and the records."""
        page = tiles.page_pixels(self._design, job.tiling.shape)
        stride = tiles.round_up(job.tiling.shape[1], self._design.geometry.lanes)
        rows, columns = tile.inner
        first, end = rows.start * stride // BYTE_PIXELS, -(-rows.stop * stride // BYTE_PIXELS)

        def requests(intact: bool) -> list[Request]:
            address, windows = assembling.windows(self._design, tile)
            asked = [protocol.write(PROGRAM_SPACE, address * WORD_BYTES, windows)]
            for slot, home in job.placement.inputs.items():
                for plane, packed in _pack(images[slot][tile.sent], stride, home):
                    asked += _writes(plane, home.cell.page * page // BYTE_PIXELS, packed)
            for routine in job.routines:
                if not (intact and routine is self._loaded and len(job.routines) == 1):
                    asked += _writes(PROGRAM_SPACE, 0, routine.code)
                records = routine.records * WORD_BYTES, len(routine.recorded) * _RECORD_BYTES
                asked += [protocol.RUN, *_reads(PROGRAM_SPACE, *records)]
            for home in job.placement.outputs.values():
                for plane in home.planes:
                    asked += _reads(
                        plane, home.cell.page * page // BYTE_PIXELS + first, end - first
                    )
            return asked

        cycles = sum(routine.most_cycles for routine in job.routines)
        answers = b"".join(self._link.exchange(self._design, requests, cycles))
        self._loaded = job.routines[-1]
        self._link.traffic.tiles += 1

        passes = [step for routine in job.routines for step in routine.recorded]
        words = np.frombuffer(answers, "<u4", len(passes)).tolist()
        records = [
            Record(step, word % machine.RECORD_CHANGED, word >= machine.RECORD_CHANGED)
            for step, word in zip(passes, words, strict=True)
        ]
        packed = np.frombuffer(answers[len(passes) * _RECORD_BYTES :], np.uint8)
        bits = np.unpackbits(packed.reshape(-1, end - first), axis=1, bitorder="little")
        bits = bits[:, rows.start * stride % BYTE_PIXELS :][:, : (rows.stop - rows.start) * stride]
        planes = iter(bits.reshape(len(bits), rows.stop - rows.start, stride)[:, :, columns])
        outputs = {
            slot: np.bitwise_or.reduce([next(planes) << bit for bit in range(home.depth)])
            for slot, home in job.placement.outputs.items()
        }
        return outputs, records


def _pack(image: Pixels, stride: int, home: Home) -> Iterator[tuple[int, bytes]]:
    padded = np.zeros((len(image), stride), np.uint8)
    padded[:, : image.shape[1]] = image
    for bit, plane in enumerate(home.planes):
        yield plane, np.packbits(padded & 1 << bit, bitorder="little").tobytes()


def _writes(space: int, address: int, data: bytes) -> list[Request]:
    starts = range(0, len(data), FRAME_BODY)
    return [protocol.write(space, address + at, data[at : at + FRAME_BODY]) for at in starts]


def _reads(space: int, address: int, length: int) -> list[Request]:
    starts = range(0, length, FRAME_BODY)
    return [protocol.read(space, address + at, min(length - at, FRAME_BODY)) for at in starts]
