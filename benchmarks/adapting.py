"""What `cytopost train lines --mail` gains: adapt to each half of a folder, and read the other.

    python benchmarks/adapting.py FOLDER [--field]

The halves are alternate images. The adapted models are thrown away.
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import cv2

import cytopost
from cytopost.batch.labels import Label, load_labels


def adapted(labels: Sequence[Label], field: bool, folder: Path) -> Path:
    with (folder / "labels.csv").open("w", newline="") as file:
        rows = [(label.path.resolve(), label.answer) for label in labels]
        csv.writer(file).writerows([("file", "digits" if field else "zip"), *rows])
    model = folder / "adapted.onnx"
    command = "cytopost", "train", "lines", "--mail", str(folder), "--out", str(model)
    subprocess.run([sys.executable, "-m", *command], check=True)
    return model


def counted(labels: Sequence[Label], field: bool, model: Path | None) -> Counter[str]:
    counts = Counter[str]()
    for label in labels:
        reading = cytopost.read(label.path, field=field, model=model)
        forced = any(candidate.zip == label.answer for candidate in reading.candidates[:1])
        counts["right if forced"] += forced
        counts["right" if forced else "wrong"] += reading.status == "accepted"
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="with labels.csv")
    parser.add_argument("--field", action="store_true", help="the images are cropped numbers")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    labels, field = load_labels(arguments.folder, field=arguments.field), arguments.field
    before, after = counted(labels, field, None), Counter[str]()
    for half in 0, 1:
        with tempfile.TemporaryDirectory() as folder:
            model = adapted(labels[half::2], field, Path(folder))
            after.update(counted(labels[1 - half :: 2], field, model))
    for name in "right", "wrong", "right if forced":
        print(f"{name}: {before[name] / len(labels):.1%}, then {after[name] / len(labels):.1%}")
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime / 2
    print(f"each adaptation took {seconds:.0f} s of processor time")


if __name__ == "__main__":
    main()
