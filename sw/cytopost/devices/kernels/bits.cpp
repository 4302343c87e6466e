// Kernels on binary images, 64 pixels to a word with the leftmost in the lowest bit.
// Bits past the end of a row are zero, in arguments and in results.
#include "common.h"

using Word = std::uint64_t;

// One step of a decision diagram. Values 0 and 1 are the constants; step i makes value i + 2.
struct Decision {
    Size cell, if_clear, if_set;
};

namespace {

inline Size words_in(Size width) { return (width + 63) / 64; }
inline Word tail_mask(Size width) { return ~Word(0) >> (-width & 63); }

// out = a | (b moved towards bit 0 by `shift`); reads one word past the moved range.
inline void or_shifted(Word* out, const Word* a, const Word* __restrict b, Size shift, Size n) {
    b += shift / 64;
    const int bits = shift % 64;
    for (Size i = 0; i < n; i++) out[i] = a[i] | b[i] >> bits | b[i + 1] << 1 << (63 - bits);
}

inline Word any(const Word* row, Size n) {
    Word seen = 0;
    for (Size i = 0; i < n; i++) seen |= row[i];
    return seen;
}

// Seeds, which lie inside `open`, carried towards the high or the low bits by doubling.
template <bool East>
inline Word spread(Word seeds, Word open) {
    for (int step = 1; step < 64; step *= 2) {
        seeds |= open & (East ? seeds << step : seeds >> step);
        open &= East ? open << step : open >> step;
    }
    return seeds;
}

template <bool East>
inline void span_row(Word* row, const Word* open, Size words) {
    Word carry = 0;
    for (Size k = 0; k < words; k++) {
        const Size i = East ? k : words - 1 - k;
        const Word seeds = (row[i] | carry) & open[i];
        row[i] = seeds ? spread<East>(seeds, open[i]) : 0;
        carry = East ? row[i] >> 63 : row[i] << 63;
    }
}

// A diagram's answer for a window with no set pixel.
inline bool on_paper(const Decision* steps, Size count) {
    Size value = count + 1;
    while (value > 1) value = steps[value - 2].if_clear;
    return value;
}

// A binary image with a margin, so that a 3x3 rule sees it as one long string of words.
class Framed {
   public:
    static constexpr Size BLOCK = 16;  // words that a rule evaluates together

    Framed(const Word* in, Size height, Size width, bool outside)
        : words(words_in(width)), stride(words + 1), blocks((height * stride + BLOCK - 1) / BLOCK),
          height(height), tail(tail_mask(width)),
          store(blocks * BLOCK + 2 * (stride + 1), outside ? ~Word(0) : 0) {
        for (Size y = 0; y < height; y++) {
            std::copy_n(in + y * words, words, origin() + y * stride);
            if (outside) origin()[y * stride + words - 1] |= ~tail;
        }
    }

    Word* origin() { return store.data() + stride + 1; }

    void unframe(const Word* framed, Word* out) const {
        for (Size y = 0; y < height; y++) {
            std::copy_n(framed + y * stride, words, out + y * words);
            out[y * words + words - 1] &= tail;
        }
    }

    // Whether no window of the block holds a set pixel.
    bool is_paper(Size block) {
        const Word* at = origin() + block * BLOCK - 1;
        return !any(at, BLOCK + 2) && !any(at - stride, BLOCK + 2) && !any(at + stride, BLOCK + 2);
    }

    // The diagram's last value on one block; `values` is scratch space.
    const Word* decide(Size block, const Decision* steps, Size count, Word* values) {
        Word cells[9][BLOCK];
        for (int row = 0; row < 3; row++) {
            const Word* at = origin() + block * BLOCK + (row - 1) * stride;
            for (Size i = 0; i < BLOCK; i++) {
                cells[3 * row][i] = at[i] << 1 | at[i - 1] >> 63;
                cells[3 * row + 1][i] = at[i];
                cells[3 * row + 2][i] = at[i] >> 1 | at[i + 1] << 63;
            }
        }
        for (Size k = 0; k < count; k++) {
            const Word* cell = cells[steps[k].cell];
            const Word* clear = values + steps[k].if_clear * BLOCK;
            const Word* set = values + steps[k].if_set * BLOCK;
            Word chosen[BLOCK];
            for (Size i = 0; i < BLOCK; i++) chosen[i] = (cell[i] & set[i]) | (~cell[i] & clear[i]);
            std::memcpy(values + (k + 2) * BLOCK, chosen, sizeof chosen);
        }
        return values + (count + 1) * BLOCK;
    }

    static std::vector<Word> scratch(Size count) {
        std::vector<Word> values((count + 2) * BLOCK, 0);
        std::fill_n(&values[BLOCK], BLOCK, ~Word(0));
        return values;
    }

    const Size words, stride, blocks;

   private:
    const Size height;
    const Word tail;
    std::vector<Word> store;
};

constexpr Size BLOCK = Framed::BLOCK;

}  // namespace

extern "C" {

// out[p] = OR of in[p + offset], by chord tables; each row with ink is scattered into the result.
WIDE void bits_any(const Word* in, Word* out, Size height, Size width, const Chord* chords,
                   Size count) {
    const ChordPlan plan(chords, count, height, width);
    const Size words = words_in(width), left = words_in(plan.left);
    const Size filled = left + words;
    const Size padded = filled + words_in(plan.right) + words_in(plan.lengths.back()) + 1;
    std::vector<Word> tables(plan.lengths.size() * padded, 0);
    std::fill_n(out, height * words, 0);
    for (Size y = 0; y < height; y++) {
        if (!any(in + y * words, words)) continue;
        std::copy_n(in + y * words, words, &tables[left]);
        for (size_t i = 1; i < plan.lengths.size(); i++) {
            const Word* shorter = &tables[(i - 1) * padded];
            or_shifted(&tables[i * padded], shorter, shorter,
                       plan.lengths[i] - plan.lengths[i - 1], filled);
        }
        for (size_t i = 0; i < plan.chords.size(); i++) {
            const Chord& chord = plan.chords[i];
            if (y < chord.dy || y - chord.dy >= height) continue;
            Word* row = out + (y - chord.dy) * words;
            or_shifted(row, row, &tables[plan.table_of_chord[i] * padded], 64 * left + chord.dx,
                       words);
        }
    }
    for (Size y = 1; y <= height; y++) out[y * words - 1] &= tail_mask(width);
}

WIDE void bits_rule(const Word* in, Word* out, Size height, Size width, const Decision* steps,
                    Size count, Size outside) {
    Framed image(in, height, width, outside);
    std::vector<Word> values = Framed::scratch(count), result(image.blocks * BLOCK);
    const bool keeps_paper = !on_paper(steps, count);
    for (Size block = 0; block < image.blocks; block++) {
        if (keeps_paper && image.is_paper(block)) continue;
        std::copy_n(image.decide(block, steps, count, values.data()), BLOCK, &result[block * BLOCK]);
    }
    image.unframe(result.data(), out);
}

// Applies rules that only ever clear pixels, in turn, until none changes anything. A block is
// looked at again only while something near it has changed within the last round of rules.
WIDE void bits_wear(const Word* in, Word* out, Size height, Size width, const Decision* steps,
                    const Size* starts, Size rules) {
    Framed image(in, height, width, false);
    std::vector<Word> values = Framed::scratch(starts[rules]), results(image.blocks * BLOCK);
    std::vector<Size> awake_until(image.blocks, rules), changed;
    for (Size turn = 0, quiet = 0; quiet < rules; turn++) {
        const Size first = starts[turn % rules], count = starts[turn % rules + 1] - first;
        changed.clear();
        for (Size block = 0; block < image.blocks; block++) {
            const Word* old = image.origin() + block * BLOCK;
            if (awake_until[block] <= turn || !any(old, BLOCK)) continue;
            const Word* next = image.decide(block, steps + first, count, values.data());
            if (std::equal(old, old + BLOCK, next)) continue;
            std::copy_n(next, BLOCK, &results[block * BLOCK]);
            changed.push_back(block);
        }
        for (Size block : changed) {
            std::copy_n(&results[block * BLOCK], BLOCK, image.origin() + block * BLOCK);
            for (Size row = -1; row <= 1; row++) {
                const Size at = block * BLOCK + row * image.stride;
                const Size last = std::min(image.blocks - 1, (at + BLOCK) / BLOCK);
                for (Size near = std::max<Size>(at - 1, 0) / BLOCK; near <= last; near++) {
                    awake_until[near] = turn + 1 + rules;
                }
            }
        }
        quiet = changed.empty() ? quiet + 1 : 0;
    }
    image.unframe(image.origin(), out);
}

// In place on `seeds`, which lie inside `open`.
void bits_span(Word* seeds, const Word* open, Size height, Size width, Size dy, Size dx) {
    const Size words = words_in(width);
    for (Size k = 0; k < height; k++) {
        const Size at = (dy < 0 ? height - 1 - k : k) * words;
        if (dx > 0) span_row<true>(seeds + at, open + at, words);
        if (dx < 0) span_row<false>(seeds + at, open + at, words);
        if (dy == 0 || k == 0) continue;
        for (Size i = at; i < at + words; i++) seeds[i] |= seeds[i - dy * words] & open[i];
    }
}

// In place on `seeds`, which lie inside `open`: a flood whose work list holds whole words.
void bits_reconstruct(Word* seeds, const Word* open, Size height, Size width, Size diagonal) {
    const Size words = words_in(width);
    std::vector<Size> work;
    for (Size i = height * words - 1; i >= 0; i--) {
        if (seeds[i]) work.push_back(i);
    }
    auto offer = [&](Size i, Word reached) {
        if (const Word gained = reached & open[i] & ~seeds[i]) {
            seeds[i] |= gained;
            work.push_back(i);
        }
    };
    while (!work.empty()) {
        const Size i = work.back(), y = i / words, x = i % words;
        work.pop_back();
        const Word now = seeds[i] = spread<false>(spread<true>(seeds[i], open[i]), open[i]);
        for (Size dy = -1; dy <= 1; dy++) {
            if (y + dy < 0 || y + dy >= height) continue;
            const Size at = i + dy * words;
            if (dy) offer(at, diagonal ? now | now << 1 | now >> 1 : now);
            if (dy && !diagonal) continue;
            if (x > 0) offer(at - 1, now << 63);
            if (x + 1 < words) offer(at + 1, now >> 63);
        }
    }
}
}
