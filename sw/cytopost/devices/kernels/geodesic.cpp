// Steps that carry values any distance: spans, reconstructions and the distance transform.
#include <array>

#include "kernels.h"

namespace {

constexpr Size MOST_SWEEP_ROUNDS = 8;
// Sweeping goes on while a round changes more than one vector in this many. After that, following
// the changes one pixel at a time is cheaper.
constexpr Size BUSY_VECTORS = 16;

// Seeds, which lie inside `open`, carried to the ends of their runs. An adder's carry does it one way.
Word spread_east(Word seeds, Word open) { return seeds | (open & ~(open + seeds)); }

Word spread_west(Word seeds, Word open) {
    if (!(seeds >> 1 & open & ~seeds)) return seeds;
    for (int step = 1; step < 64; step *= 2) {
        seeds |= open & seeds >> step;
        open &= open >> step;
    }
    return seeds;
}

Word spread(Word seeds, Word open) { return spread_west(spread_east(seeds, open), open); }

// An image with a row of zeros above and below, and zeros between its rows.
template <class T>
class Padded {
   public:
    Padded(Size height, Size columns, Size stride)
        : stride(stride), memory((height + 2) * stride + 2 * WIDEST) {
        std::fill(memory.data(), row(0), 0);
        for (Size y = 0; y < height; y++) std::fill(row(y) + columns, row(y + 1), 0);
        std::fill_n(row(height), stride + WIDEST, 0);
    }

    T* row(Size y) const { return memory.data() + WIDEST + (y + 1) * stride; }

    const Size stride;

   private:
    Scratch<T> memory;
};

Padded<Byte> padded_grey(Job job) {
    return {job.height, job.width, round_up(job.width, SCAN_BYTES) + SCAN_BYTES};
}

// Down the image, then up it. Returns the number of vectors that the way up changed.
Size sweep_round(Job job, const Sweep* sweeps, const Padded<Byte>& level, const Padded<Byte>& mask,
                 bool diagonal) {
    for (Size y = 0; y < job.height; y++) {
        sweeps[0](level.row(y), level.row(y - 1), mask.row(y), job.width, diagonal);
    }
    Size changed = 0;
    for (Size y = job.height - 1; y >= 0; y--) {
        changed += sweeps[1](level.row(y), level.row(y + 1), mask.row(y), job.width, diagonal);
    }
    return changed;
}

// Finishes a reconstruction after a sweep up the image, from the brightest level down.
void flood(Job job, Byte* level, const Byte* mask, Size stride, bool diagonal) {
    const Size aside = diagonal, steps[4] = {1, stride, stride - aside, stride + aside};
    std::array<std::vector<Size>, 256> waiting;
    std::vector<Byte> spreads(round_up(job.width, sizeof(Word)));
    for (Size y = 0; y < job.height; y++) {
        const Byte *row = level + y * stride, *limit = mask + y * stride;
        Byte* __restrict flags = spreads.data();
        for (Size x = 0; x < job.width; x++) {
            Byte rises = 0;
            for (Size step : steps) rises |= row[x + step] < std::min(row[x], limit[x + step]);
            flags[x] = rises;
        }
        for (Size x = 0; x < job.width; x += sizeof(Word)) {
            Word found;
            for (std::memcpy(&found, flags + x, sizeof found); found; found &= found - 1) {
                const Size at = x + __builtin_ctzll(found) / 8;
                waiting[row[at]].push_back(y * stride + at);
            }
        }
    }
    for (int height = 255; height > 0; height--) {
        std::vector<Size>& pixels = waiting[height];
        while (!pixels.empty()) {
            const Size p = pixels.back();
            pixels.pop_back();
            if (level[p] != height) continue;
            for (int i = 0; i < (diagonal ? 4 : 2); i++) {
                for (Size q : {p - steps[i], p + steps[i]}) {
                    const Byte raised = std::min<Byte>(height, mask[q]);
                    if (level[q] >= raised) continue;
                    level[q] = raised;
                    waiting[raised].push_back(q);
                }
            }
        }
    }
}

}  // namespace

void span(Job job, Plane out, Plane seeds, Plane mask, Size dy, Size dx) {
    const Size words = job.words();
    for (Size k = 0; k < job.height; k++) {
        const Size y = dy < 0 ? job.height - 1 - k : k;
        const Word *start = seeds.words(y), *open = mask.words(y);
        Word *row = out.words(y), carry = 0;
        if (dy) {
            const Word* before = k ? out.words(y - dy) : start;
            for (Size i = 0; i < words; i++) row[i] = (start[i] | before[i]) & open[i];
        } else if (dx > 0) {
            for (Size i = 0; i < words; carry = row[i++] >> 63) {
                row[i] = spread_east((start[i] | carry) & open[i], open[i]);
            }
        } else {
            for (Size i = words - 1; i >= 0; carry = row[i--] << 63) {
                row[i] = spread_west((start[i] | carry) & open[i], open[i]);
            }
        }
    }
}

// Two raster sweeps, then a flood whose work list holds whole words (after Vincent 1993).
void reconstruct_bits(Job job, Plane out, Plane seeds, Plane mask, Size diagonal) {
    const Size words = job.words(), stride = words + 1, end = job.height * stride;
    const Padded<Word> reached_rows(job.height, words, stride), open_rows(job.height, words, stride);
    Word *reached = reached_rows.row(0), *open = open_rows.row(0);
    for (Size y = 0; y < job.height; y++) {
        const Word *start = seeds.words(y), *limit = mask.words(y);
        for (Size i = 0; i < words; i++) {
            open[y * stride + i] = limit[i];
            reached[y * stride + i] = start[i] & limit[i];
        }
    }
    const Word corners = diagonal ? ~Word(0) : 0;
    const auto widened = [&](Size i) {
        const Word row = reached[i];
        return row | (corners & (row << 1 | row >> 1 | reached[i - 1] >> 63 | reached[i + 1] << 63));
    };
    std::vector<Size> work;
    const auto offer = [&](Size i, Word offered) {
        if (const Word gained = offered & open[i] & ~reached[i]) {
            reached[i] |= gained;
            work.push_back(i);
        }
    };
    const auto offer_row = [&](Size i, Word now) {
        offer(i, now | (corners & (now << 1 | now >> 1)));
        offer(i - 1, corners & now << 63);
        offer(i + 1, corners & now >> 63);
    };

    for (Size i = 0; i < end; i++) {
        if (reached[i] == open[i]) continue;
        reached[i] = spread((reached[i] | widened(i - stride) | reached[i - 1] >> 63) & open[i], open[i]);
    }
    for (Size i = end - 1; i >= 0; i--) {
        if (reached[i] == open[i]) continue;
        const Word gained = (widened(i + stride) | reached[i + 1] << 63) & open[i] & ~reached[i];
        if (!gained) continue;
        const Word now = reached[i] = spread(reached[i] | gained, open[i]);
        offer(i + 1, now >> 63);
        offer_row(i + stride, now);
    }
    while (!work.empty()) {
        const Size i = work.back();
        work.pop_back();
        const Word now = reached[i] = spread(reached[i], open[i]);
        offer_row(i - stride, now);
        offer_row(i + stride, now);
        offer(i - 1, now << 63);
        offer(i + 1, now >> 63);
    }
    for (Size y = 0; y < job.height; y++) std::copy_n(reached + y * stride, words, out.words(y));
}

// Rounds of raster sweeps while they do much, then a flood (after Vincent 1993).
void reconstruct_grey(Job job, Plane out, Plane marker, Plane mask, Size diagonal) {
    const Padded<Byte> level = padded_grey(job), limit = padded_grey(job);
    const RowLoops& lower = loops_for(job.path, job.width, 1, false);
    for (Size y = 0; y < job.height; y++) {
        const Byte* rows[] = {marker.row(y), mask.row(y)};
        lower.gather(level.row(y), rows, 2, job.width, nullptr);
        std::memcpy(limit.row(y), mask.row(y), job.width);
    }
    const Size vectors = job.height * level.stride / SCAN_BYTES;
    for (Size round = 0; round < MOST_SWEEP_ROUNDS; round++) {
        if (sweep_round(job, job.path.masked_sweep, level, limit, diagonal) <= vectors / BUSY_VECTORS) break;
    }
    flood(job, level.row(0), limit.row(0), level.stride, diagonal);
    for (Size y = 0; y < job.height; y++) std::memcpy(out.row(y), level.row(y), job.width);
}

// The least, over all pixels, of the pixel's level plus its distance. One round of sweeps finds it
// (Rosenfeld and Pfaltz 1966); they work on the complement, to which zeros around it add nothing.
void distances(Job job, Plane out, Plane in, Size diagonal) {
    const Padded<Byte> nearness = padded_grey(job);
    const auto complement = [](Byte level) { return Byte(~level); };
    for (Size y = 0; y < job.height; y++) {
        std::transform(in.row(y), in.row(y) + job.width, nearness.row(y), complement);
    }
    sweep_round(job, job.path.fading_sweep, nearness, nearness, diagonal);
    for (Size y = 0; y < job.height; y++) {
        std::transform(nearness.row(y), nearness.row(y) + job.width, out.row(y), complement);
    }
}
