// Packing, pointwise steps, erosion and dilation of binary images.
#include "kernels.h"

namespace {

constexpr Size BAND_WORDS = 1024;  // a few bands fit the first-level cache
constexpr Size BAND_REACHES = 8;   // bands overlap by the footprint's height, so are this much taller

// The last pixels of a row, padded to a word's worth.
struct Tail {
    Byte pixels[64] = {};

    Tail(const Byte* row, Size width) { std::memcpy(pixels, row + width / 64 * 64, width % 64); }
};

void read_row(Job job, Word* out, const Plane& in, Size y, Word flip) {
    const Size whole = job.width / 64, words = job.words();
    if (in.packed()) {
        const Word* row = in.words(y);
        for (Size i = 0; i < words; i++) out[i] = row[i] ^ flip;
    } else {
        job.path.pack(out, in.row(y), whole, flip);
        if (whole < words) job.path.pack(out + whole, Tail(in.row(y), job.width).pixels, 1, flip);
    }
    out[words - 1] &= job.tail();
}

void write_row(Job job, const Plane& out, Size y, const Word* in, Word flip, Byte level) {
    const Size whole = job.width / 64, words = job.words();
    if (out.packed()) {
        Word* row = out.words(y);
        for (Size i = 0; i < words; i++) row[i] = in[i] ^ flip;
        row[words - 1] &= job.tail();
        return;
    }
    job.path.unpack(out.row(y), in, whole, flip, level);
    if (whole < words) {
        Byte tail[64];
        job.path.unpack(tail, in + whole, 1, flip, level);
        std::memcpy(out.row(y) + 64 * whole, tail, job.width % 64);
    }
}

Size floor_divide(Size a, Size b) { return a / b - (a % b < 0); }

// How far the words that are read of a stage go before the band's first word and past its last.
struct Extent {
    Size first, last;
    Size last_reader = 0, slot = 0;
};

}  // namespace

// Packs bytes, or unpacks words to bytes of 0 and `level`.
void convert(Job job, Plane out, Plane in, Size level) {
    for (Size y = 0; y < job.height; y++) {
        if (out.packed()) {
            read_row(job, out.words(y), in, y, 0);
        } else {
            write_row(job, out, y, in.words(y), 0, level);
        }
    }
}

void greater(Job job, Plane out, Plane a, Plane b) {
    const Size whole = job.width / 64;
    for (Size y = 0; y < job.height; y++) {
        job.path.pack_greater(out.words(y), a.row(y), b.row(y), whole);
        if (whole == job.words()) continue;
        job.path.pack_greater(out.words(y) + whole, Tail(a.row(y), job.width).pixels,
                              Tail(b.row(y), job.width).pixels, 1);
    }
}

// Bit `a + 2 * b` of the table is the answer.
void logic(Job job, Plane out, Plane a, Plane b, Size table) {
    const auto answer = [&](int index) { return -Word(table >> index & 1); };
    const Word neither = answer(0), by_a = neither ^ answer(1), by_b = neither ^ answer(2);
    const Word by_both = by_a ^ answer(2) ^ answer(3);
    const Size words = job.words();
    for (Size y = 0; y < job.height; y++) {
        const Word *first = a.words(y), *second = b.words(y);
        Word* __restrict row = out.words(y);
        for (Size i = 0; i < words; i++) {
            row[i] = neither ^ (first[i] & by_a) ^ (second[i] & (by_b ^ (first[i] & by_both)));
        }
        row[words - 1] &= job.tail();
    }
}

// A band of rows, with `reach` clear pixels or more between them, is one long string of bits, and
// each tap is one shift of it. Stage 0 is the input, and the rest are gathers. An erosion is the
// dilation of the complement.
void extremum(Job job, Plane out, Plane in, Table<Stage> stages, Table<Tap> taps, Size reach,
              Size largest) {
    const Size words = job.words(), stride = (job.width + reach + 63) / 64;
    const Word flip = largest ? 0 : ~Word(0);
    const auto word_of = [&](const Tap& tap) { return tap.dy * stride + (tap.dx >> 6); };

    std::vector<Extent> extents(stages.count, {FAR, -FAR});
    extents.back() = {0, 0, stages.count};
    for (Size i = stages.count - 1; i > 0; i--) {
        for (const Tap& tap : stages[i].taps(taps)) {
            Extent& source = extents[tap.stage];
            source.first = std::min(source.first, extents[i].first + word_of(tap));
            source.last = std::max(source.last, extents[i].last + word_of(tap) + (tap.dx % 64 != 0));
            source.last_reader = std::max(source.last_reader, i);
        }
    }
    const Size above = floor_divide(extents[0].first, stride);
    const Size below = -floor_divide(-extents[0].last, stride);
    extents[0].first = above * stride;
    const Size band = std::min(job.height, std::max(BAND_WORDS / stride + 1, BAND_REACHES * (below - above)));

    // A stage takes over the memory of one that nothing will read again.
    std::vector<Size> holder;
    for (Size i = 0; i < stages.count; i++) {
        const auto free = std::find_if(holder.begin(), holder.end(), [&](Size held) { return extents[held].last_reader < i; });
        extents[i].slot = free - holder.begin();
        (free == holder.end() ? holder.emplace_back() : *free) = i;
    }
    const Size slot_words = round_up((band + below - above) * stride + CHUNK_WORDS + 1, CHUNK_WORDS) + BLOCK_WORDS;
    const Scratch<Word> memory(holder.size() * slot_words);
    const auto start = [&](Size i) { return memory.data() + extents[i].slot * slot_words; };

    std::vector<const Word*> sources(taps.count);
    std::vector<int> shifts(taps.count);
    for (Size i = 1; i < stages.count; i++) {
        for (Size k = stages[i].first_tap; k < stages[i].first_tap + stages[i].tap_count; k++) {
            const Tap& tap = taps[k];
            sources[k] = start(tap.stage) + (extents[i].first + word_of(tap) - extents[tap.stage].first);
            shifts[k] = tap.dx & 63;
        }
    }

    for (Size top = 0; top < job.height; top += band) {
        const Size rows = std::min(band, job.height - top);
        Word* row = start(0);
        for (Size y = top + above; y < top + rows + below; y++, row += stride) {
            const bool inside = y >= 0 && y < job.height;
            if (inside) read_row(job, row, in, y, flip);
            for (Size i = inside ? words : 0; i < stride; i++) row[i] = 0;
        }
        for (Size i = 1; i < stages.count; i++) {
            const Size first = stages[i].first_tap;
            job.path.gather_bits(start(i), &sources[first], &shifts[first], stages[i].tap_count,
                                 rows * stride + extents[i].last - extents[i].first);
        }
        for (Size y = 0; y < rows; y++) {
            write_row(job, out, top + y, start(stages.count - 1) + y * stride, flip, 1);
        }
    }
}
