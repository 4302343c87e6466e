"""Method ``auto``: the mix of parts that measures best."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import ClassVar

from cytopost.decision import Calibration, Directory, decide, decide_number
from cytopost.digits import CLASSIFIERS
from cytopost.digits.ensemble import Ensemble
from cytopost.methods.city_check import with_cities
from cytopost.methods.erim.growing import RegionGrower
from cytopost.methods.fusion import fuse, reaches
from cytopost.methods.method import Method, legibility
from cytopost.methods.outcome import Outcome
from cytopost.methods.splitters import SPLITTERS
from cytopost.recognition.block import Block
from cytopost.recognition.number import NumberLine
from cytopost.recognition.sheet import Sheet
from cytopost.segmentation.lattice import build_lattice
from cytopost.segmentation.number import number_zones
from cytopost.segmentation.zones import propose_zones
from cytopost.textlines import crowded_lines
from cytopost.types import (
    ZIP_LENGTH,
    Field,
    Lattice,
    Line,
    NormalisedImage,
    Preprocessed,
    Reading,
    ZipCandidate,
    Zone,
    rejection,
)

SECOND_OPINION = 0.3
"""The weight of any other classifier beside the network, which has what is left of 1."""
SETTLED_AT_A_GLANCE = 0.99
"""With this confidence in the block's last number nothing else is read, unless it has a +4."""
SETTLED = 0.975
"""With this confidence, no further opinion is asked for."""
HOPELESS = 0.5
"""Below this confidence, the word readers could not make a ZIP acceptable."""
ILLEGIBLE = 0.05
"""With no spot of this weight, the lines may have been found wrongly."""
ZIPS = Calibration(no_answer=0.02, slope=0.88, shift=1.26)
NUMBERS = Calibration(no_answer=0.02, slope=1.28, shift=0.15)


class Auto(Method):
    """Reads whole lines with the line network, and when in doubt asks for other opinions.

    The part "words" is the network's reading of city and state, "crowding" a second search for
    lines, "splitting" a splitter that lets the digit network choose among its cuts, and "city" the
    word readers. Every other part can be switched on, to measure whether it would help.
    """

    parts: ClassVar[dict[str, bool]] = {
        "lines": True,
        "words": True,
        "splitting": True,
        "city": True,
        "crowding": True,
        **{
            part: part == "seam"
            for part in (*SPLITTERS, *CLASSIFIERS, "growing")
            if part != "network"
        },
    }
    min_confidence: ClassVar[float] = 0.94
    min_field_confidence: ClassVar[float] = 0.87

    def __init__(self, switched: Collection[str] = ()) -> None:
        super().__init__(switched)
        self._splitters = [make() for name, make in SPLITTERS.items() if name in self.uses]
        self._classifier = CLASSIFIERS["network"]()
        if others := [make() for name, make in CLASSIFIERS.items() if name in self.uses]:
            seconds = [(other, SECOND_OPINION / len(others)) for other in others]
            self._classifier = Ensemble([(self._classifier, 1 - SECOND_OPINION), *seconds])

    def lattices(self, zone: Zone, images: Preprocessed, lengths: Collection[int]) -> list[Lattice]:
        """One lattice of every cut."""
        return [build_lattice(zone, images, self._splitters, self._classifier)]

    def fields(self, zone: Zone, images: Preprocessed) -> list[Field]:
        """Of the zone as it is or as mended, whichever reads better."""
        plain = super().fields(zone, images)
        mended = RegionGrower().mend(zone, images) if "growing" in self.uses else None
        return max(plain, super().fields(*mended), key=legibility) if mended else plain

    def read_block(
        self,
        working: NormalisedImage,
        images: Preprocessed,
        lines: Sequence[Line],
        directory: Directory,
        min_confidence: float,
    ) -> Outcome:
        """From the block's last number if that settles it, and else from all that can be read."""
        if "lines" not in self.uses:
            return super().read_block(working, images, lines, directory, min_confidence)
        if not lines:
            return Outcome(rejection("no-zip", "no address line was found"))

        def decided(so_far: Outcome, spots: list[ZipCandidate], asked: str) -> Outcome:
            if "words" not in self.uses:
                spots = [replace(spot, wording=None) for spot in spots]
            reading = decide(spots, working, directory, min_confidence, ZIPS)
            opinions = [*so_far.opinions, (asked, reading)]
            return replace(so_far, reading=reading, spots=spots, opinions=opinions)

        sheet = Sheet(working, images)
        block = Block(sheet, lines)
        outcome = Outcome(Reading(status="rejected"), lines)
        outcome = decided(outcome, block.glance(), "the line networks, on the last number")
        reading = outcome.reading
        if reading.confidence >= SETTLED_AT_A_GLANCE and len(reading.digits or "") == ZIP_LENGTH:
            return outcome
        spots = block.spots()
        outcome = decided(outcome, spots, "the line networks, on every line")
        unsettled = outcome.reading.confidence < SETTLED
        if "crowding" in self.uses and unsettled and _best(spots) < ILLEGIBLE:
            crowded = crowded_lines(images)
            if _best(others := Block(sheet, crowded).spots()) > _best(spots):
                lines, spots = crowded, others + spots
                outcome = replace(outcome, lines=lines)
                outcome = decided(outcome, spots, "a second search, for crowded lines")
        if outcome.reading.confidence >= SETTLED or not spots:
            return outcome

        zones = [zone for zone in propose_zones(lines, images) if reaches(zone, spots)]
        if "splitting" in self.uses:
            spots = fuse(spots, [spot for zone in zones for spot in self.spots(zone, images)])
            outcome = replace(outcome, zones=zones)
            outcome = decided(outcome, spots, "the splitter and the digit network")
        zone = next((zone for zone in zones if reaches(zone, spots[:1])), None)
        if zone and "city" in self.uses and HOPELESS <= outcome.reading.confidence < SETTLED:
            checked = with_cities({zone: spots[:1]}, lines, images, directory)[zone]
            return decided(outcome, checked + spots[1:], "the word readers, on the city")
        return outcome

    def read_number(
        self,
        working: NormalisedImage,
        images: Preprocessed,
        min_confidence: float,
    ) -> Outcome:
        """By the line networks alone, unless the number is too long for them."""
        zones = number_zones(images) if "lines" in self.uses else []
        number = NumberLine(Sheet(working, images), zones[0].line) if zones else None
        if number is None or number.too_long:
            return super().read_number(working, images, min_confidence)
        spellings = number.spellings()
        scores = dict(zip(spellings, number.scores(spellings).tolist(), strict=True))
        reading = decide_number(scores, [zones[0].line.box], working, min_confidence, NUMBERS)
        opinion = "the line networks, on the whole number", reading
        return Outcome(reading, [zones[0].line], opinions=[opinion])


def _best(spots: list[ZipCandidate]) -> float:
    return max((spot.weight for spot in spots), default=0.0)
