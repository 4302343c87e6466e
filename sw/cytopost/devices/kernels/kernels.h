// The cpu device's kernels. Callers allocate the results, which never overlap the arguments.
#pragma once

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <vector>

#include "path.h"

// An image whose rows are contiguous. A binary one is either a byte a pixel, set if not zero, or
// packed into words, whose bits past the end of a row are zero in arguments and in results.
struct Plane {
    Byte* data;
    Size height, columns, stride, sample_bytes;

    bool packed() const { return sample_bytes == sizeof(Word); }
    Byte* row(Size y) const { return data + y * stride; }
    Word* words(Size y) const { return reinterpret_cast<Word*>(row(y)); }
};

// What every kernel is given: the vector path, and the size of all its images in pixels.
struct Job {
    const Path& path;
    Size height, width;

    Size words() const { return (width + 63) / 64; }
    Word tail() const { return ~Word(0) >> (-width & 63); }
};

// A table that the host made, as 64-bit integers.
template <class Row>
struct Table {
    const Row* rows;
    Size count;

    const Row& operator[](Size i) const { return rows[i]; }
    const Row* begin() const { return rows; }
    const Row* end() const { return rows + count; }
};

// A stage reads the pixel at this offset in an earlier stage's image.
struct Tap {
    Size stage, dy, dx;
};

// One image of a pipeline; `cpu/stages.py` describes the fields.
struct Stage {
    enum Kind : Size { INPUT, CONSTANT, GATHER, COLUMN, ADD, SUBTRACT } kind;
    Size largest, framed, margin_largest, port, setting, first_tap, tap_count;

    Table<Tap> taps(Table<Tap> all) const { return {all.rows + first_tap, tap_count}; }
};

// A 3x3 rule: one of the path's circuits or, if that is negative, a stretch of decisions.
struct Rule {
    Size circuit, first, count;
};

// Thrown at a NaN, whose extrema would depend on the order of the steps.
struct Unordered {};

constexpr Size FAR = Size(1) << 40;  // further than any pixel

inline Size round_up(Size n, Size multiple) { return (n + multiple - 1) / multiple * multiple; }

// Memory that is not cleared, and starts on a vector's boundary.
template <class T>
class Scratch {
   public:
    explicit Scratch(Size count) : memory(new Byte[count * sizeof(T) + WIDEST]) {}

    T* data() const {
        const auto address = reinterpret_cast<std::uintptr_t>(memory.get());
        return reinterpret_cast<T*>(memory.get() + (-address & (WIDEST - 1)));
    }

   private:
    std::unique_ptr<Byte[]> memory;
};

// pipeline.cpp
const RowLoops& loops_for(const Path& path, Size bytes, Size sample_bytes, bool largest);
void pipeline(Job job, Table<Stage> stages, Table<Tap> taps, Table<Plane> ports);

// bits.cpp
void convert(Job job, Plane out, Plane in, Size level);
void greater(Job job, Plane out, Plane a, Plane b);
void logic(Job job, Plane out, Plane a, Plane b, Size table);
void extremum(Job job, Plane out, Plane in, Table<Stage> stages, Table<Tap> taps, Size reach,
              Size largest);

// rules.cpp
void rule(Job job, Plane out, Plane in, Table<Decision> steps, Size outside);
void wear(Job job, Plane out, Plane in, Table<Rule> rules, Table<Decision> steps, Size turns);

// geodesic.cpp
void span(Job job, Plane out, Plane seeds, Plane mask, Size dy, Size dx);
void reconstruct_bits(Job job, Plane out, Plane seeds, Plane mask, Size diagonal);
void reconstruct_grey(Job job, Plane out, Plane marker, Plane mask, Size diagonal);
void distances(Job job, Plane out, Plane in, Size diagonal);
