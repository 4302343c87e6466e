// Part of `loops.h`: rows of grey pixels. A row's last vector overlaps the one before it.
#pragma once

namespace {

// With few rows, their addresses stay in registers.
template <class V, bool Largest, int Count>
INLINE void gather_few(Byte* out, const Byte* const* rows, Size bytes) {
    const Byte* from[Count];
    for (int i = 0; i < Count; i++) from[i] = rows[i];
    const Size last = bytes - sizeof(V);
    V end = load<V>(from[0] + last);
    for (int i = 1; i < Count; i++) end = best<Largest>(end, load<V>(from[i] + last));
#pragma GCC unroll 2
    for (Size x = 0; x < last; x += sizeof(V)) {
        V found = load<V>(from[0] + x);
        for (int i = 1; i < Count; i++) found = best<Largest>(found, load<V>(from[i] + x));
        store(out + x, found);
    }
    store(out + last, end);
}

// With many, each address serves several vectors.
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
void gather(Byte* out, const Byte* const* rows, Size count, Size bytes) {
    constexpr Size SIZE = sizeof(V);
    if constexpr (SIZE >= 16) {
        switch (count) {
            case 1: return gather_few<V, Largest, 1>(out, rows, bytes);
            case 2: return gather_few<V, Largest, 2>(out, rows, bytes);
            case 3: return gather_few<V, Largest, 3>(out, rows, bytes);
            case 4: return gather_few<V, Largest, 4>(out, rows, bytes);
            case 5: return gather_few<V, Largest, 5>(out, rows, bytes);
        }
    }
    Size x = 0;
    for (; x + 8 * SIZE <= bytes; x += 8 * SIZE) gather_at<V, Largest, 8>(out, rows, count, x);
    for (; x + 2 * SIZE <= bytes; x += 2 * SIZE) gather_at<V, Largest, 2>(out, rows, count, x);
    for (; x < bytes; x += SIZE) {
        gather_at<V, Largest, 1>(out, rows, count, x + SIZE <= bytes ? x : bytes - SIZE);
    }
}

// Four windows that are one row apart share all but their first and last three rows.
template <class V, bool Largest>
void slide(Byte* const* out, const Byte* const* rows, Size count, Size bytes) {
    static_assert(STEP_ROWS == 4);
    const Byte *a = rows[0], *b = rows[1], *c = rows[2];
    const Byte *d = rows[count - 3], *e = rows[count - 2], *f = rows[count - 1];
    Byte *first = out[0], *second = out[1], *third = out[2], *fourth = out[3];
    const Size last = bytes - sizeof(V);
    for (Size next = 0; next < bytes; next += sizeof(V)) {
        const Size x = next < last ? next : last;
        V upper = load<V>(c + x), lower = load<V>(d + x);
        if (count > 6) {
            V shared = load<V>(rows[3] + x);
            for (Size i = 4; i < count - 3; i++) shared = best<Largest>(shared, load<V>(rows[i] + x));
            upper = best<Largest>(upper, shared);
            lower = best<Largest>(lower, shared);
        }
        const V above = best<Largest>(upper, load<V>(b + x));
        const V below = best<Largest>(lower, load<V>(e + x));
        const V top = load<V>(a + x), bottom = load<V>(f + x);
        store(first + x, best<Largest>(above, top));
        store(second + x, best<Largest>(above, lower));
        store(third + x, best<Largest>(upper, below));
        store(fourth + x, best<Largest>(below, bottom));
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

template <class V, bool Largest>
constexpr RowLoops ROWS = {sizeof(V), gather<V, Largest>, slide<V, Largest>, combine<V, false>,
                           combine<Vector<Byte, sizeof(V)>, true>};

}  // namespace
