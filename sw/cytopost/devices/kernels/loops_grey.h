// Part of `loops.h`: rows of grey pixels. A row's last vector overlaps the one before it.
#pragma once

namespace {

// `Vectors` vectors of the extremum. Each row's address is fetched once for them all.
template <class V, bool Largest, int Vectors>
INLINE void gather_at(Byte* out, const Byte* const* rows, Size count, Size x) {
    V found[Vectors];
    for (int k = 0; k < Vectors; k++) found[k] = load<V>(rows[0] + x + k * sizeof(V));
    for (Size i = 1; i < count; i++) {
        const Byte* from = rows[i] + x;
        for (int k = 0; k < Vectors; k++) {
            found[k] = best<Largest>(found[k], load<V>(from + k * sizeof(V)));
        }
    }
    for (int k = 0; k < Vectors; k++) store(out + x + k * sizeof(V), found[k]);
}

template <class V, bool Largest>
void gather(Byte* out, const Byte* const* rows, Size count, Size bytes, const Byte* upcoming) {
    constexpr Size SIZE = sizeof(V);
    Size x = 0;
    if constexpr (SIZE >= 16) {
        for (; x + 8 * SIZE <= bytes; x += 8 * SIZE) {
            if (upcoming) fetch<8 * SIZE>(upcoming + x);
            gather_at<V, Largest, 8>(out, rows, count, x);
        }
        for (; x + 2 * SIZE <= bytes; x += 2 * SIZE) gather_at<V, Largest, 2>(out, rows, count, x);
    }
    for (; x < bytes; x += SIZE) {
        gather_at<V, Largest, 1>(out, rows, count, x + SIZE <= bytes ? x : bytes - SIZE);
    }
}

// The two windows at one end of a slide. `near` and `far` are the extrema of the shared rows with
// the next row towards this end, and towards the other.
template <class V, bool Largest, int Vectors>
INLINE void slide_end(Byte* inner, Byte* outer, const V* near, const V* far, const Byte* second,
                      const Byte* third) {
    for (int k = 0; k < Vectors; k++) {
        const Size x = k * sizeof(V);
        const V both = best<Largest>(near[k], load<V>(second + x));
        store(outer + x, best<Largest>(both, load<V>(third + x)));
        store(inner + x, best<Largest>(both, far[k]));
    }
}

// Four windows that are one row apart share all but their first and last three rows.
template <class V, bool Largest, int Vectors>
INLINE void slide_at(Byte* const* out, const Byte* const* rows, Size count, Size x) {
    static_assert(STEP_ROWS == 4);
    V upper[Vectors], lower[Vectors];
    if (count > 6) {
        V shared[Vectors];
        for (int k = 0; k < Vectors; k++) shared[k] = load<V>(rows[3] + x + k * sizeof(V));
        for (Size i = 4; i < count - 3; i++) {
            for (int k = 0; k < Vectors; k++) {
                shared[k] = best<Largest>(shared[k], load<V>(rows[i] + x + k * sizeof(V)));
            }
        }
        for (int k = 0; k < Vectors; k++) {
            upper[k] = best<Largest>(shared[k], load<V>(rows[2] + x + k * sizeof(V)));
            lower[k] = best<Largest>(shared[k], load<V>(rows[count - 3] + x + k * sizeof(V)));
        }
    } else {
        for (int k = 0; k < Vectors; k++) {
            upper[k] = load<V>(rows[2] + x + k * sizeof(V));
            lower[k] = load<V>(rows[3] + x + k * sizeof(V));
        }
    }
    slide_end<V, Largest, Vectors>(out[1] + x, out[0] + x, upper, lower, rows[1] + x, rows[0] + x);
    slide_end<V, Largest, Vectors>(out[2] + x, out[3] + x, lower, upper, rows[count - 2] + x, rows[count - 1] + x);
}

template <class V, bool Largest>
void slide(Byte* const* out, const Byte* const* rows, Size count, Size bytes, bool uncached) {
    constexpr Size SIZE = sizeof(V);
    Size x = 0;
    if constexpr (SIZE >= 16) {
        for (; x + 4 * SIZE <= bytes; x += 4 * SIZE) {
            for (Size i = 0; uncached && i < STEP_ROWS; i++) {
                fetch<4 * SIZE>(out[i] + x + FETCH_AHEAD / STEP_ROWS);
            }
            slide_at<V, Largest, 4>(out, rows, count, x);
        }
    }
    for (; x < bytes; x += SIZE) {
        slide_at<V, Largest, 1>(out, rows, count, x + SIZE <= bytes ? x : bytes - SIZE);
    }
}

// Sums and differences saturate. Only bytes are ever added.
template <class V, bool Add>
void combine(Byte* out, const Byte* first, const Byte* second, Size bytes) {
    const Size last = bytes - sizeof(V);
    for (Size next = 0; next < bytes; next += sizeof(V)) {
        const Size x = next < last ? next : last;
        const V a = load<V>(first + x), b = load<V>(second + x);
        if constexpr (Add) {
            store<V>(out + x, a + best<false, V>(~a, b));
        } else if constexpr (sizeof a[0] == sizeof(float)) {
            store<V>(out + x, a > b ? a - b : V{});  // so that equal infinities give 0
        } else {
            store<V>(out + x, best<true>(a, b) - b);
        }
    }
}

template <class V>
bool has_nan(const Byte* row, Size bytes) {
    const V end = load<V>(row + bytes - sizeof(V));
    auto unordered = end != end;
    for (Size x = 0; x + Size(sizeof(V)) < bytes; x += sizeof(V)) {
        unordered |= load<V>(row + x) != load<V>(row + x);
    }
    bool found = false;
    for (unsigned i = 0; i < sizeof(V) / sizeof end[0]; i++) found |= unordered[i] != 0;
    return found;
}

template <class V, bool Largest>
constexpr RowLoops ROWS = {sizeof(V), gather<V, Largest>, slide<V, Largest>, combine<V, false>,
                           has_nan<V>, combine<Vector<Byte, sizeof(V)>, true>};

}  // namespace
