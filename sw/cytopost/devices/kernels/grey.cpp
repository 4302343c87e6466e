// Kernels on 8-bit images.
#include <array>

#include "common.h"

using Byte = std::uint8_t;

namespace {

constexpr Size VECTOR = 64;  // rows are worked in whole vectors, so that no loop has a slow tail
constexpr Size TABLE_BYTES = 256 << 10;  // fits a second-level cache

typedef Byte Vector __attribute__((vector_size(32), aligned(1), may_alias));

template <bool Largest>
inline void absorb(Vector& best, const Byte* from) {
    const Vector a = best, b = *reinterpret_cast<const Vector*>(from);
    best = Largest ? (a > b ? a : b) : (a < b ? a : b);
}

template <bool Largest>
inline void merge(Byte* out, const Byte* a, const Byte* b, Size n) {
    for (Size x = 0; x < n; x += sizeof(Vector)) {
        Vector best = *reinterpret_cast<const Vector*>(a + x);
        absorb<Largest>(best, b + x);
        *reinterpret_cast<Vector*>(out + x) = best;
    }
}

// The extremum of several rows, held in registers until it is complete.
template <bool Largest, Size Chunk>
inline void gather(Byte* out, const std::vector<const Byte*>& rows, Size x) {
    constexpr Size COUNT = Chunk / sizeof(Vector);
    Vector best[COUNT];
    for (Size i = 0; i < COUNT; i++) best[i] = Largest ? Vector{} : ~Vector{};
    for (const Byte* row : rows) {
        for (Size i = 0; i < COUNT; i++) absorb<Largest>(best[i], row + x + i * sizeof(Vector));
    }
    for (Size i = 0; i < COUNT; i++) reinterpret_cast<Vector*>(out + x)[i] = best[i];
}

// Chord decomposition (Urbach and Wilkinson 2008) on the columns from `start` up to `stop`.
// A ring holds the tables of the input rows that the footprint spans.
template <bool Largest>
inline void strip(const Byte* in, Byte* out, Size height, Size width, const ChordPlan& plan,
                  Size start, Size stop) {
    const Size n = stop - start, reach = plan.left + n + plan.right;
    const Size stride = (reach / VECTOR + 2) * VECTOR, count = plan.lengths.size();
    const Size top = plan.chords.front().dy, bottom = plan.chords.back().dy;
    const Size ring = std::min(bottom - top + 1, height);
    const Size first = std::max<Size>(start - plan.left, 0), last = std::min(stop + plan.right, width);
    std::vector<Byte> tables(ring * count * stride + 2 * VECTOR, Largest ? 0 : 255), narrow(VECTOR);
    Byte* aligned = tables.data() + (-reinterpret_cast<std::uintptr_t>(tables.data()) & (VECTOR - 1));
    std::vector<Byte*> tables_of_row(height);
    std::vector<const Byte*> rows;
    for (Size y = 0, made = 0; y < height; y++) {
        for (; made < std::min(y + bottom + 1, height); made++) {
            Byte* table = tables_of_row[made] = aligned + made % ring * count * stride;
            std::memcpy(table + first - start + plan.left, in + made * width + first, last - first);
            for (Size i = 1; i < count; i++, table += stride) {
                merge<Largest>(table + stride, table, table + plan.lengths[i] - plan.lengths[i - 1],
                               reach - plan.lengths[i] + 1);
            }
        }
        rows.clear();
        for (size_t i = 0; i < plan.chords.size(); i++) {
            const Chord& chord = plan.chords[i];
            if (y + chord.dy < 0 || y + chord.dy >= height) continue;
            rows.push_back(tables_of_row[y + chord.dy] + plan.table_of_chord[i] * stride +
                           plan.left + chord.dx);
        }
        Byte* row = out + y * width + start;
        Size x = 0;
        for (; x + 4 * VECTOR <= n; x += 4 * VECTOR) gather<Largest, 4 * VECTOR>(row, rows, x);
        if (n < VECTOR) {
            gather<Largest, VECTOR>(narrow.data(), rows, 0);
            std::memcpy(row, narrow.data(), n);
            continue;
        }
        for (; x < n; x += VECTOR) gather<Largest, VECTOR>(row, rows, std::min(x, n - VECTOR));
    }
}

template <bool Largest>
inline void extremum(const Byte* in, Byte* out, Size height, Size width, const ChordPlan& plan) {
    if (plan.chords.empty()) {
        std::memset(out, Largest ? 0 : 255, height * width);
        return;
    }
    const Size tables = (plan.chords.back().dy - plan.chords.front().dy + 1) * plan.lengths.size();
    // Neighbouring strips overlap by the footprint's width, so a strip is at least as wide.
    const Size columns = std::max(TABLE_BYTES / tables, plan.left + plan.right);
    const Size step = (columns / (4 * VECTOR) + 1) * 4 * VECTOR;
    for (Size start = 0; start < width; start += step) {
        strip<Largest>(in, out, height, width, plan, start, std::min(start + step, width));
    }
}

}  // namespace

extern "C" {

WIDE void grey_extremum(const Byte* in, Byte* out, Size height, Size width, const Chord* chords,
                        Size count, Size largest) {
    const ChordPlan plan(chords, count, height, width);
    if (largest) {
        extremum<true>(in, out, height, width, plan);
    } else {
        extremum<false>(in, out, height, width, plan);
    }
}

// Two raster sweeps, then a flood from the brightest level down (after Vincent 1993).
// Both images have a frame of zeros one pixel wide, and marker <= mask.
void grey_reconstruct(Byte* marker, const Byte* mask, Size height, Size width, Size diagonal) {
    const Size steps[4] = {1, width, diagonal ? width - 1 : 1, diagonal ? width + 1 : 1};
    const Size first = width + 1, last = (height - 1) * width - 2;
    auto raise = [&](Size p, Size side) {
        Byte level = marker[p];
        for (Size step : steps) level = std::max(level, marker[p + side * step]);
        return marker[p] = std::min(level, mask[p]);
    };
    auto can_rise = [&](Size p, Byte level) { return marker[p] < std::min(level, mask[p]); };

    std::array<std::vector<Size>, 256> waiting;
    for (Size p = first; p <= last; p++) raise(p, -1);
    for (Size p = last; p >= first; p--) {
        const Byte level = raise(p, 1);
        bool spreads = false;
        for (Size step : steps) spreads |= can_rise(p + step, level);
        if (spreads) waiting[level].push_back(p);
    }
    for (int level = 255; level > 0; level--) {
        while (!waiting[level].empty()) {
            const Size p = waiting[level].back();
            waiting[level].pop_back();
            for (Size step : steps) {
                for (Size q : {p - step, p + step}) {
                    if (!can_rise(q, level)) continue;
                    marker[q] = std::min<Byte>(level, mask[q]);
                    waiting[marker[q]].push_back(q);
                }
            }
        }
    }
}
}
