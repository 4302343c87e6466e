// The path that every processor runs, in its own 16-byte vectors: SSE2 on x86, NEON on Arm.
#include "path.h"

#ifdef PLAIN_VECTOR_BYTES
#define VECTOR_BYTES PLAIN_VECTOR_BYTES
#else
#define VECTOR_BYTES 16
#endif
#include "loops.h"

const GreyLoops SCALAR_LOOPS = GREY_LOOPS(1, 2, 4);
const Path PORTABLE_PATH = PATH("portable", &SCALAR_LOOPS);
