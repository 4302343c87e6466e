"""The boards' cores beside the host's libraries, on one address block.

    python benchmarks/fpga.py BLOCKS [--boards ulx3s-85f icebreaker] [--pixels N]

BLOCKS is a folder with a labels.csv; the block of median size at working scale is used. A board's
figures are simulated: the real driver runs the board's design under Verilator, and the cycles
counted there are divided by the clock at which that design meets timing.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import diplib
import numpy as np
from kernels import milliseconds
from library_devices import Diplib, OpenCv, ScikitImage
from skimage.morphology import thin

from cytopost import morphology
from cytopost.array.protocol import UART_BITS
from cytopost.batch import load_labels
from cytopost.devices import Device
from cytopost.devices.cpu import CpuDevice
from cytopost.intake import grey_pages
from cytopost.morphology import programs
from cytopost.preprocess import preprocess, to_working
from cytopost.types import NormalisedImage
from cytopost_boards import BOARDS
from cytopost_hdl.core.banks import BankedStore
from cytopost_hdl.core.spram import SpramStore
from cytopost_sim.device import SimDevice
from cytopost_sim.variant import Variant

Job = Callable[[], list[Any]]
BRIDGE_SECONDS = 0.016  # the latency timer of an FTDI bridge, for each round trip
VIDEO = 1080, 1920


def on(device: Device, job: Job) -> list[Any]:
    """The job's results, with all its morphology done by this device."""
    opener = vars(programs)["open_device"]
    vars(programs)["open_device"] = lambda _: device
    try:
        return job()
    finally:
        vars(programs)["open_device"] = opener


def variant(name: str) -> Variant:
    """A board's core, to be attached behind its UART."""
    board = BOARDS[name]
    return Variant(
        replace(board.design, clock_hz=0, baud=0),
        spram=board.make_store is SpramStore,
        banked=board.make_store is BankedStore,
        shallow=board.family.shallow,
    )


def jobs(block: NormalisedImage) -> dict[str, Job]:
    """What is measured."""
    ink = preprocess(block).ink
    return {
        "3x3 erosion": lambda: [morphology.erosion(block.image, morphology.rectangle(3, 3))],
        "Closing, disk of radius 20": lambda: [
            morphology.closing(block.image, morphology.disk(20))
        ],
        "Thinning": lambda: [morphology.thin(ink)],
        "Whole preprocessing": lambda: list(preprocess(block).images().values()),
    }


def same(results: list[Any], expected: list[Any]) -> str:
    """For a table's cell."""
    return "yes" if all(map(np.array_equal, results, expected)) else "no"


def host_table(block: NormalisedImage) -> None:
    """Medians on one core."""
    devices: dict[str, Device] = {
        "`cpu`": CpuDevice(),
        "OpenCV": OpenCv(),
        "DIPlib": Diplib(),
        "scikit-image": ScikitImage(),
    }
    print(f"| Job, ms | {' | '.join(devices)} | Same pixels |\n" + "|---" * 6 + "|")
    for title, job in jobs(block).items():
        cells = [f"{milliseconds(partial(on, d, job)):,.2f}" for d in devices.values()]
        agree = {same(on(device, job), job()) for device in devices.values()}
        print(f"| {title} | {' | '.join(cells)} | {min(agree)} |", flush=True)
    ink = preprocess(block).ink
    own = {
        "scikit-image `thin`": lambda: thin(ink),
        "DIPlib `EuclideanSkeleton`, another algorithm": lambda: diplib.EuclideanSkeleton(ink),
    }
    print("\n" + "; ".join(f"{name}: {milliseconds(job):.3g} ms" for name, job in own.items()))


def board_table(name: str, block: NormalisedImage) -> None:
    """The link's time is that of its bytes, one way after the other, and of its round trips."""
    design = BOARDS[name].design
    print(f"\n{name}: {design}; {design.baud:,} baud\n")
    print("| Job | Cycles | Core, ms | Tiles | Sent, kB | Received, kB | With UART, s | Exact |")
    print("|---" * 8 + "|")
    for title, job in jobs(block).items():
        device = SimDevice(variant(name))
        exact, traffic = same(on(device, job), job()), device.traffic
        core = device.cycles / design.clock_hz
        link = (traffic.bytes_sent + traffic.bytes_received) * UART_BITS / design.baud
        link += traffic.round_trips * BRIDGE_SECONDS
        print(
            f"| {title} | {device.cycles:,} | {1000 * core:,.2f} | {traffic.tiles} "
            f"| {traffic.bytes_sent / 1000:,.0f} | {traffic.bytes_received / 1000:,.0f} "
            f"| {core + link:.2f} | {exact} |",
            flush=True,
        )


def steady_state(name: str) -> None:
    """One pass over a video frame: if the store held it whole, and in the board's own tiles."""
    frame = np.random.default_rng(0).random(VIDEO) < 0.9
    lanes = BOARDS[name].design.geometry.lanes

    def count() -> list[Any]:
        return [morphology.run(lambda x: morphology.erosion(x).count(), frame)]

    roomy = Variant(replace(variant(name).design, store_pixels=frame.size))
    for device in map(SimDevice, (roomy, variant(name))):
        exact = same(on(device, count), count())
        print(
            f"\n{name}, 1920x1080 in {device.traffic.tiles} tile(s): {device.cycles:,} cycles, "
            f"{frame.size / lanes / device.cycles:.1%} of lanes x clock; exact: {exact}",
            flush=True,
        )


def main() -> None:
    """Print Markdown tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blocks", type=Path)
    parser.add_argument("--boards", nargs="*", choices=BOARDS, default=["ulx3s-85f", "icebreaker"])
    parser.add_argument("--pixels", type=int, help="use the block nearest to this size instead")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    diplib.SetNumberOfThreads(1)
    pages = (next(grey_pages(label.path)) for label in load_labels(arguments.blocks))
    blocks = sorted(filter(None, map(to_working, pages)), key=lambda block: block.image.size)
    pixels = arguments.pixels or blocks[len(blocks) // 2].image.size
    block = min(blocks, key=lambda block: abs(block.image.size - pixels))
    print("A block of {1}x{0} pixels at working scale\n".format(*block.image.shape))
    host_table(block)
    for name in arguments.boards:
        board_table(name, block)
        if not arguments.pixels and BOARDS[name].design.geometry.max_width >= VIDEO[1]:
            steady_state(name)


if __name__ == "__main__":
    main()
