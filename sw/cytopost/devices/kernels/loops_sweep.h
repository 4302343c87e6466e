// Part of `loops.h`: raster sweeps. What a pixel hands to the next along its row is a prefix scan,
// done in a register by doubling. Every path scans 16 bytes, as wider shifts cross lanes.
#pragma once

namespace {

using Scan = Vector<Byte, SCAN_BYTES>;

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Scan{__VA_ARGS__})
#endif
#define FROM(i) \
    i, i + 1, i + 2, i + 3, i + 4, i + 5, i + 6, i + 7, i + 8, i + 9, i + 10, i + 11, i + 12, i + 13, i + 14, i + 15

// The pixels moved along, with zeros behind them.
template <bool East, int By>
INLINE Scan moved(Scan pixels) {
    if constexpr (East) {
        return SHUFFLE(Scan{}, pixels, FROM(16 - By));
    } else {
        return SHUFFLE(pixels, Scan{}, FROM(By));
    }
}

template <int L>
INLINE Scan copies_of(Scan pixels) {
    return SHUFFLE(pixels, pixels, L, L, L, L, L, L, L, L, L, L, L, L, L, L, L, L);
}

// What arrives of a level: at most the mask along the way, or the level less the way's length.
template <bool Masked>
INLINE Scan passed(Scan level, Scan way) {
    return Masked ? best<false>(level, way) : best<true>(level, way) - way;
}

template <bool East, bool Masked, int By>
INLINE void carry(Scan& level, Scan& way) {
    if constexpr (Masked) {
        level = best<true>(level, passed<true>(moved<East, By>(level), way));
        way = best<false>(way, moved<East, By>(way) | ~moved<East, By>(~Scan{}));
    } else {
        level = best<true>(level, passed<false>(moved<East, By>(level), Scan{} + Byte(By)));
    }
}

template <bool East, bool Masked>
Size sweep(Byte* row, const Byte* before, const Byte* mask, Size bytes, bool diagonal) {
    const Size count = (bytes + SCAN_BYTES - 1) / SCAN_BYTES, aside = diagonal;
    const Scan steps = {FROM(1)}, lengths = East ? steps : Byte(SCAN_BYTES + 1) - steps;
    Scan handed = {};
    Size changed = 0;
    for (Size k = 0; k < count; k++) {
        const Size x = (East ? k : count - 1 - k) * SCAN_BYTES;
        const Scan old = load<Scan>(row + x);
        Scan way = Masked ? load<Scan>(mask + x) : Scan{} + Byte(1);
        Scan level = best<true>(load<Scan>(before + x - aside), load<Scan>(before + x + aside));
        level = best<true>(old, passed<Masked>(best<true>(level, load<Scan>(before + x)), way));
        carry<East, Masked, 1>(level, way);
        carry<East, Masked, 2>(level, way);
        carry<East, Masked, 4>(level, way);
        carry<East, Masked, 8>(level, way);
        level = best<true>(level, passed<Masked>(handed, Masked ? way : lengths));
        handed = copies_of<East ? 15 : 0>(level);
        if constexpr (Masked) changed += any_bit<Scan>(level ^ old);
        store(row + x, level);
    }
    return changed;
}

}  // namespace
