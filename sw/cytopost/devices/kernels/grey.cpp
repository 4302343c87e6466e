// Kernels on 8-bit images.
#include <array>

#include "common.h"

using Byte = std::uint8_t;

namespace {

template <bool Largest>
inline Byte pick(Byte a, Byte b) {
    return (a > b) == Largest ? a : b;
}

template <bool Largest>
inline void merge(Byte* __restrict out, const Byte* a, const Byte* b, Size n) {
    for (Size x = 0; x < n; x++) out[x] = pick<Largest>(a[x], b[x]);
}

template <bool Largest>
inline void absorb(Byte* __restrict out, const Byte* __restrict a, Size n) {
    for (Size x = 0; x < n; x++) out[x] = pick<Largest>(out[x], a[x]);
}

// Chord decomposition (Urbach and Wilkinson 2008), scattering each input row into the output
// rows that it touches, so that only one row's tables need be in the cache.
template <bool Largest>
inline void extremum(const Byte* in, Byte* out, Size height, Size width, const ChordPlan& plan) {
    const Byte neutral = Largest ? 0 : 255;
    const Size padded = plan.left + width + plan.right;
    std::vector<Byte> tables(plan.lengths.size() * padded, neutral);
    std::memset(out, neutral, height * width);
    for (Size y = 0; y < height; y++) {
        std::memcpy(&tables[plan.left], in + y * width, width);
        for (size_t i = 1; i < plan.lengths.size(); i++) {
            const Byte* shorter = &tables[(i - 1) * padded];
            merge<Largest>(&tables[i * padded], shorter,
                           shorter + plan.lengths[i] - plan.lengths[i - 1],
                           padded - plan.lengths[i] + 1);
        }
        for (size_t i = 0; i < plan.chords.size(); i++) {
            const Chord& chord = plan.chords[i];
            if (y < chord.dy || y - chord.dy >= height) continue;
            absorb<Largest>(out + (y - chord.dy) * width,
                            &tables[plan.table_of_chord[i] * padded + plan.left + chord.dx], width);
        }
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
