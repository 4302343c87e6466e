// Part of `loops.h`: packed binary images.
#pragma once

namespace {

using Words = Vector<Word>;
constexpr Size LANES = VECTOR_BYTES / sizeof(Word);
constexpr Word ONES = 0x0101010101010101, PLACES = 0x8040201008040201;

// The conversions between 64 pixels and a word are the only code that is written for each processor.
#if defined(X86_PATHS) && VECTOR_BYTES == 64
INLINE Word set_pixels(const Byte* in) { return _mm512_test_epi8_mask(load<__m512i>(in), load<__m512i>(in)); }

INLINE Word greater_pixels(const Byte* a, const Byte* b) {
    return _mm512_cmpgt_epu8_mask(load<__m512i>(a), load<__m512i>(b));
}

INLINE void paint_pixels(Byte* out, Word bits, Byte level) {
    store(out, _mm512_maskz_mov_epi8(bits, _mm512_set1_epi8(level)));
}
#else
// `Flags` are bytes of 0 or 255.
#if defined(X86_PATHS) && VECTOR_BYTES == 32
using Flags = Vector<Byte, 32>;

INLINE Word to_bits(Flags flags) { return std::uint32_t(_mm256_movemask_epi8((__m256i)flags)); }

// Eight copies of each byte of the word, from the `first` on.
INLINE Flags spread_bytes(Word bits, Word first) {
    const Vector<Word, 32> bytes = Vector<Word, 32>{0, ONES, 2 * ONES, 3 * ONES} + first * ONES;
    return (Flags)_mm256_shuffle_epi8(_mm256_set1_epi64x(bits), (__m256i)bytes);
}
#else
using Flags = Vector<Byte, 16>;

INLINE Word to_bits(Flags flags) {
#ifdef X86_PATHS
    return _mm_movemask_epi8((__m128i)flags);
#else
    const auto halves = (Vector<Word, 16>)flags & PLACES;
    return halves[0] * ONES >> 56 | halves[1] * ONES >> 56 << 8;
#endif
}

INLINE Flags spread_bytes(Word bits, Word first) {
    bits >>= 8 * first;
    return (Flags)Vector<Word, 16>{(bits & 255) * ONES, (bits >> 8 & 255) * ONES};
}
#endif

INLINE Word set_pixels(const Byte* in) {
    Word clear = 0;
    for (unsigned x = 0; x < 64; x += sizeof(Flags)) {
        clear |= to_bits((Flags)(load<Flags>(in + x) == 0)) << x;
    }
    return ~clear;
}

INLINE Word greater_pixels(const Byte* a, const Byte* b) {
    Word within = 0;
    for (unsigned x = 0; x < 64; x += sizeof(Flags)) {
        within |= to_bits((Flags)(load<Flags>(a + x) <= load<Flags>(b + x))) << x;
    }
    return ~within;
}

INLINE void paint_pixels(Byte* out, Word bits, Byte level) {
    const auto places = (Flags)(Vector<Word, sizeof(Flags)>{} + PLACES);
    for (unsigned x = 0; x < 64; x += sizeof(Flags)) {
        store<Flags>(out + x, (Flags)((spread_bytes(bits, x / 8) & places) == places) & level);
    }
}
#endif

void pack(Word* out, const Byte* in, Size words, Word flip) {
    for (Size i = 0; i < words; i++, in += 64) {
        fetch<64>(in + FETCH_AHEAD);
        out[i] = set_pixels(in) ^ flip;
    }
}

void pack_greater(Word* out, const Byte* a, const Byte* b, Size words) {
    for (Size i = 0; i < words; i++) out[i] = greater_pixels(a + 64 * i, b + 64 * i);
}

void unpack(Byte* out, const Word* in, Size words, Word flip, Byte level) {
    for (Size i = 0; i < words; i++, out += 64) {
        fetch<64>(out + FETCH_AHEAD);
        paint_pixels(out, in[i] ^ flip, level);
    }
}

void gather_bits(Word* out, const Word* const* rows, const int* shifts, Size count, Size words) {
    constexpr int VECTORS = 4;
    static_assert(CHUNK_WORDS % (VECTORS * LANES) == 0);
    for (Size x = 0; x < words; x += VECTORS * LANES) {
        Words found[VECTORS] = {};
        for (Size i = 0; i < count; i++) {
            const Word* from = rows[i] + x;
            if (const int shift = shifts[i]) {
                for (int k = 0; k < VECTORS; k++, from += LANES) {
                    found[k] |= load<Words>(from) >> shift | load<Words>(from + 1) << (64 - shift);
                }
            } else {
                for (int k = 0; k < VECTORS; k++) found[k] |= load<Words>(from + k * LANES);
            }
        }
        for (int k = 0; k < VECTORS; k++) store(out + x + k * LANES, found[k]);
    }
}

INLINE Words west_of(const Word* at) { return load<Words>(at) << 1 | load<Words>(at - 1) >> 63; }
INLINE Words east_of(const Word* at) { return load<Words>(at) >> 1 | load<Words>(at + 1) << 63; }

bool decide(Word* out, const Word* in, Size stride, const Decision* steps, Size count,
            Word* values) {
    constexpr Size VECTORS = BLOCK_WORDS / LANES;
    Words cells[9][VECTORS];
    for (int row = 0; row < 3; row++) {
        for (Size k = 0; k < VECTORS; k++) {
            const Word* at = in + (row - 1) * stride + k * LANES;
            cells[3 * row][k] = west_of(at);
            cells[3 * row + 1][k] = load<Words>(at);
            cells[3 * row + 2][k] = east_of(at);
        }
    }
    for (Size i = 0; i < count; i++) {
        const Decision step = steps[i];
        for (Size k = 0; k < VECTORS; k++) {
            const Words clear = load<Words>(values + step.if_clear * BLOCK_WORDS + k * LANES);
            const Words set = load<Words>(values + step.if_set * BLOCK_WORDS + k * LANES);
            const Words chosen = clear ^ (cells[step.cell][k] & (clear ^ set));
            store(values + (i + 2) * BLOCK_WORDS + k * LANES, chosen);
        }
    }
    Words changed = {};
    for (Size k = 0; k < VECTORS; k++) {
        const Words answer = load<Words>(values + (count + 1) * BLOCK_WORDS + k * LANES);
        changed |= answer ^ cells[4][k];
        store(out + k * LANES, answer);
    }
    return any_bit(changed);
}

// How many of four bits are set.
struct Census {
    Words any, several, all;
};

INLINE Census census(Words a, Words b, Words c, Words d) {
    return {(a | b) | (c | d), (a & b) | (c & d) | ((a | b) & (c | d)), (a & b) & (c & d)};
}

// Half of a pass of Guo and Hall's thinning, as a circuit: several times as fast as its diagram.
// With `Tips` it also removes end points and lone pixels.
template <bool Second, bool Tips>
bool peel(Word* out, const Word* in, Size stride) {
    Words changed = {};
    for (Size k = 0; k < BLOCK_WORDS; k += LANES) {
        const Word *at = in + k, *up = at - stride, *down = at + stride;
        const Words ring[8] = {east_of(at), east_of(up),   load<Words>(up),   west_of(up),
                               west_of(at), west_of(down), load<Words>(down), east_of(down)};
        constexpr int TURN = Second ? 4 : 0;
        const Words s0 = ring[TURN], c0 = ring[TURN + 1], s1 = ring[TURN + 2], c1 = ring[TURN + 3];
        const Words s2 = ring[4 - TURN], c2 = ring[5 - TURN], s3 = ring[6 - TURN], c3 = ring[7 - TURN];
        const Words b0 = c0 | s1, b1 = c1 | s2, b2 = c2 | s3, b3 = c3 | s0;
        const Census branches = census(~s0 & b0, ~s1 & b1, ~s2 & b2, ~s3 & b3);
        const Census after = census(b0, b1, b2, b3);
        const Census before = census(s0 | c0, s1 | c1, s2 | c2, s3 | c3);
        const Words kept = branches.several | (after.all & before.all) | (s0 & (b0 | ~c3));
        Words gone = branches.any & after.several & before.several & ~kept;
        if constexpr (Tips) {
            const Census sides = census(s0, s1, s2, s3), corners = census(c0, c1, c2, c3);
            // A side and a corner that touch fall in one pair, counted one way round or the other.
            const Words apart = after.several & before.several;
            gone |= ~(sides.several | corners.several | apart);
        }
        const Words ink = load<Words>(at);
        changed |= ink & gone;
        store<Words>(out + k, ink & ~gone);
    }
    return any_bit(changed);
}

}  // namespace
