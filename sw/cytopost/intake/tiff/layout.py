"""How one TIFF page's samples lie in the file."""

from enum import IntEnum
from typing import BinaryIO

from cytopost.intake.causes import cut_off, damaged, read_at, size_of
from cytopost.intake.inflating import inflated_size
from cytopost.intake.limits import check_size
from cytopost.intake.tiff.directories import Tag, Tags
from cytopost.intake.view import SQUARE, Repeats, fax_repeats


class Compression(IntEnum):
    NONE = 1
    GROUP3 = 3
    LZW = 5
    OLD_JPEG = 6
    DEFLATE = 8
    PACKBITS = 32773
    OLD_DEFLATE = 32946
    LZMA = 34925
    ZSTD = 50000


class Photometric(IntEnum):
    WHITE_IS_ZERO = 0
    BLACK_IS_ZERO = 1
    RGB = 2
    CMYK = 5


_MOST_SAMPLES = 6
_MOST_BITS = 64
_MOST_SHARED_BYTES = 1 << 26  # blank tiles may all point at the same bytes
_CENTIMETRES = 3


class Layout:
    """A page whose size is within the limit, and whose strips or tiles are all in the file."""

    def __init__(self, stream: BinaryIO, tags: Tags, order: str) -> None:
        self.stream, self.tags, self.order = stream, tags, order
        if Tag.WIDTH not in tags or Tag.HEIGHT not in tags:
            raise damaged("this page's directory gives no size")
        self.width, self.height = self.tag(Tag.WIDTH), self.tag(Tag.HEIGHT)
        self.bits, self.samples = self.tag(Tag.BITS, 1), self.tag(Tag.SAMPLES, 1)
        if not (0 < self.bits <= _MOST_BITS and 0 < self.samples <= _MOST_SAMPLES):
            raise damaged(f"it claims {self.samples} samples of {self.bits} bits a pixel")
        self.repeats = self._repeats()
        check_size(self.width * self.repeats[0], self.height * self.repeats[1])
        self.compression = self.tag(Tag.COMPRESSION, Compression.NONE)
        usual = Photometric.RGB if self.samples >= 3 else int(self.bits > 1)
        self.photometric = self.tag(Tag.PHOTOMETRIC, usual)
        self.planes = self.samples if self.tag(Tag.PLANAR) == 2 else 1
        self.is_tiled = Tag.TILE_WIDTH in tags
        rows = min(self.tag(Tag.ROWS_PER_STRIP) or self.height, self.height)
        self.block_width = self.tag(Tag.TILE_WIDTH, self.width)
        self.block_height = self.tag(Tag.TILE_HEIGHT) if self.is_tiled else rows
        check_size(self.block_width, self.block_height)
        self.across = -(-self.width // self.block_width)
        self.down = -(-self.height // self.block_height)
        self.blocks = self._blocks()

    def tag(self, tag: Tag, default: int = 0) -> int:
        return self.tags.get(tag, [default])[0]

    def read(self, blocks: list[tuple[int, int]]) -> list[bytes]:
        pieces = [read_at(self.stream, offset, count) for offset, count in blocks]
        if self.compression in (Compression.DEFLATE, Compression.OLD_DEFLATE):
            # Zeros that were never overwritten inflate too, and libtiff stops before the checksum.
            most = self.block_width * self.block_height * self.samples * _MOST_BITS // 8
            for piece in pieces:
                if piece.endswith(bytes(4)) and not inflated_size([piece], most)[1]:
                    raise damaged("a strip has no end")
        return pieces

    def _repeats(self) -> Repeats:
        across, down = (self.tags.get(tag, []) for tag in (Tag.X_RESOLUTION, Tag.Y_RESOLUTION))
        if self.bits > 1 or not all(len(pair) == 2 and pair[1] for pair in (across, down)):
            return SQUARE
        unit = 2.54 if self.tag(Tag.RESOLUTION_UNIT) == _CENTIMETRES else 1
        return fax_repeats(unit * across[0] / across[1], unit * down[0] / down[1])

    def _blocks(self) -> list[tuple[int, int]]:
        """The offset and length of each strip or tile."""
        wanted, size = self.across * self.down * self.planes, size_of(self.stream)
        offsets = self.tags.get(Tag.TILE_OFFSETS) or self.tags.get(Tag.STRIP_OFFSETS, [])
        counts = self.tags.get(Tag.TILE_BYTES) or self.tags.get(Tag.STRIP_BYTES, [])
        if wanted == 1 and offsets and not any(counts):  # old writers leave the length out
            plain = self.height * -(-self.width * self.samples * self.bits // 8)
            is_plain = self.compression == Compression.NONE
            counts = [plain if is_plain else min(max(1, size - offsets[0]), 2 * plain + 1024)]
        blocks = list(zip(offsets[:wanted], counts, strict=False))
        if len(blocks) < wanted or not all(offset and count for offset, count in blocks):
            raise damaged("some of this page's rows were never written")
        if max(offset + count for offset, count in blocks) > size:
            raise cut_off()
        if sum(count for _, count in blocks) > max(size, _MOST_SHARED_BYTES):
            raise damaged("this page's strips overlap")
        return blocks
