// The path for x86 processors with AVX-512.
#include "path.h"

#ifdef X86_PATHS
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw,avx512vl"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512bw,avx512vl")
#endif

#define VECTOR_BYTES 64
#include "loops.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const Path AVX512_PATH = PATH("avx512", &AVX2_PATH.grey);
#endif
