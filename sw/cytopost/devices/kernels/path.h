// A vector path: the kernels' inner loops, compiled for one instruction set. `loops.h` has their
// only source. Everything else is compiled once, and calls them through this table.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

using Size = std::int64_t;
using Byte = std::uint8_t;
using Word = std::uint64_t;  // 64 pixels of a binary image, the leftmost in the lowest bit

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the kernels need a little-endian host");

constexpr Size WIDEST = 64;       // bytes in the widest vector
constexpr Size CACHE_LINE = 64;   // bytes
constexpr Size STEP_ROWS = 4;     // rows that a grey stage makes at a time
constexpr Size BLOCK_WORDS = 16;  // words that a 3x3 rule makes at a time
constexpr Size CHUNK_WORDS = 32;  // `gather_bits` rounds its length up to a divisor of this
constexpr Size SCAN_BYTES = 16;   // a sweep rounds its length up to a multiple of this
constexpr Size CIRCUITS = 3;
constexpr Size FETCH_AHEAD = 2048;  // bytes; the processor's own prefetching stops at each page

// One step of a decision diagram. Values 0 and 1 are the constants; step i makes value i + 2.
struct Decision {
    Size cell, if_clear, if_set;
};

// Loops over rows of one type of grey pixel, for the minimum or for the maximum. A row's length is
// in bytes, and is at least `least_bytes`. Nothing outside a row is read or written.
struct RowLoops {
    Size least_bytes;
    // The extremum of `count` rows. `out` may be one of them. Meanwhile it fetches `upcoming`, a
    // row that will soon be read, so that waiting for memory overlaps with the work.
    void (*gather)(Byte* out, const Byte* const* rows, Size count, Size bytes, const Byte* upcoming);
    // out[i] is the extremum of rows i to i + count - 4, for i from 0 to 3. `count` is 6 or more.
    // If `out` is `uncached`, it is fetched ahead of the stores.
    void (*slide)(Byte* const* out, const Byte* const* rows, Size count, Size bytes, bool uncached);
    void (*subtract)(Byte* out, const Byte* a, const Byte* b, Size bytes);
    bool (*has_nan)(const Byte* row, Size bytes);
    void (*add)(Byte* out, const Byte* a, const Byte* b, Size bytes);
};

using GreyLoops = RowLoops[3][2];  // by uint8, uint16 or float32; then by minimum or maximum

// Raises a row from the row before it, then along itself, and counts the vectors that changed.
using Sweep = Size (*)(Byte* row, const Byte* before, const Byte* mask, Size bytes, bool diagonal);

struct Path {
    const char* name;
    GreyLoops grey;
    const GreyLoops* narrower;  // for rows that are shorter than a vector

    // These three take whole words. `flip` is 0, or all ones to complement the bits.
    void (*pack)(Word* out, const Byte* in, Size words, Word flip);
    void (*pack_greater)(Word* out, const Byte* a, const Byte* b, Size words);
    void (*unpack)(Byte* out, const Word* in, Size words, Word flip, Byte level);
    // The union of strings of bits, each begun `shifts[i]` bits (0 to 63) into its first word.
    void (*gather_bits)(Word* out, const Word* const* rows, const int* shifts, Size count,
                        Size words);
    // These apply a 3x3 rule to the block at `in`, and say whether it changed anything.
    // `values` has room for a block of each of the diagram's values, and begins with the constants.
    bool (*decide)(Word* out, const Word* in, Size stride, const Decision* steps, Size count,
                   Word* values);
    bool (*circuits[CIRCUITS])(Word* out, const Word* in, Size stride);
    // Eastwards, then westwards. A fading sweep has no mask, and loses one level at each step.
    Sweep masked_sweep[2], fading_sweep[2];
};

extern const Path PORTABLE_PATH;
extern const GreyLoops SCALAR_LOOPS;

// The tests define PLAIN_VECTOR_BYTES to build what other processors run: the portable path alone,
// with no intrinsics, at any width.
#if defined(__x86_64__) && !defined(PLAIN_VECTOR_BYTES)
#define X86_PATHS 1
#include <immintrin.h>
extern const Path AVX2_PATH, AVX512_PATH;
#endif
