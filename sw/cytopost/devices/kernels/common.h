// Shared by the cpu device's kernels. Images are C-contiguous; callers allocate the results.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <map>
#include <vector>

// One copy of a kernel for each vector width, chosen when the library loads.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define WIDE __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), flatten))
#else
#define WIDE
#endif

using Size = std::int64_t;

// Chords come in order of dy.
struct Chord {
    Size dy, dx, length;
};

// How to get a row's running extremum over every chord length with one merge each:
// table[i][x] = merge(table[i - 1][x], table[i - 1][x + lengths[i] - lengths[i - 1]]).
struct ChordPlan {
    std::vector<Size> lengths{1};
    std::vector<Chord> chords;
    std::vector<Size> table_of_chord;
    Size left = 0, right = 0;  // how far the chords reach past each end of a row

    ChordPlan(const Chord* all, Size count, Size height, Size width) {
        std::map<Size, Size> table_of_length;
        for (Size i = 0; i < count; i++) {
            // Offsets that never land in the frame are dropped, which bounds the work.
            Size first = std::max(all[i].dx, 1 - width);
            Size end = std::min(all[i].dx + all[i].length, width);
            if (first >= end || all[i].dy >= height || all[i].dy <= -height) continue;
            chords.push_back({all[i].dy, first, end - first});
            table_of_length[end - first] = 0;
            left = std::max(left, -first);
            right = std::max(right, end - 1);
        }
        for (auto& [length, table] : table_of_length) {
            while (lengths.back() < length) lengths.push_back(std::min(length, 2 * lengths.back()));
            table = lengths.size() - 1;
        }
        for (const Chord& chord : chords) table_of_chord.push_back(table_of_length[chord.length]);
    }
};
