// The path for x86 processors with AVX2.
#include "path.h"

#ifdef X86_PATHS
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif

#define VECTOR_BYTES 32
#include "loops.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const Path AVX2_PATH = PATH("avx2", &PORTABLE_PATH.grey);
#endif
