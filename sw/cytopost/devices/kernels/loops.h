// The inner loops, for vectors of VECTOR_BYTES. Each path's file includes this once. No header of
// the standard library may be included below here: it would be compiled for the path's processor.
#pragma once

#include "path.h"

#define INLINE inline __attribute__((always_inline))

namespace {

template <class Sample, Size Bytes>
struct VectorOf {
    typedef Sample Type __attribute__((vector_size(Bytes)));
};
template <class Sample, Size Bytes = VECTOR_BYTES>
using Vector = typename VectorOf<Sample, Bytes>::Type;

template <class V>
INLINE V load(const void* from) {
    V value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}

template <class V>
INLINE void store(void* to, V value) {
    __builtin_memcpy(to, &value, sizeof value);
}

// Asks for memory that will soon be used. A bad address does no harm.
template <Size Bytes>
INLINE void fetch(const Byte* from) {
    for (Size x = 0; x < Bytes; x += CACHE_LINE) __builtin_prefetch(from + x);
}

template <bool Largest, class V>
INLINE V best(V a, V b) {
    if constexpr (Largest) {
        return a > b ? a : b;
    } else {
        return a < b ? a : b;
    }
}

template <class V>
INLINE bool any_bit(V value) {
    const auto words = (Vector<Word, sizeof(V)>)value;
    Word seen = 0;
    for (unsigned i = 0; i < sizeof(V) / sizeof(Word); i++) seen |= words[i];
    return seen;
}

}  // namespace

#include "loops_bits.h"
#include "loops_grey.h"
#include "loops_sweep.h"

#define GREY_LOOPS(bytes8, bytes16, bytes32)                                              \
    {                                                                                     \
        {ROWS<Vector<Byte, bytes8>, false>, ROWS<Vector<Byte, bytes8>, true>},            \
        {ROWS<Vector<std::uint16_t, bytes16>, false>,                                     \
         ROWS<Vector<std::uint16_t, bytes16>, true>},                                     \
        {ROWS<Vector<float, bytes32>, false>, ROWS<Vector<float, bytes32>, true>},        \
    }

#define PATH(name, narrower)                                                              \
    {                                                                                     \
        name, GREY_LOOPS(VECTOR_BYTES, VECTOR_BYTES, VECTOR_BYTES), narrower, pack,       \
        pack_greater, unpack, gather_bits, decide,                                        \
        {peel<false, false>, peel<true, false>, peel<true, true>},                        \
        {sweep<true, true>, sweep<false, true>}, {sweep<true, false>, sweep<false, false>} \
    }
