// 3x3 rules on packed binary images.
#include "kernels.h"

namespace {

// A binary image with a margin, so that a 3x3 rule sees it as one long string of words.
class FramedBits {
   public:
    FramedBits(Job job, const Plane& in, bool outside)
        : stride(job.words() + 1), blocks(round_up(job.height * stride, BLOCK_WORDS) / BLOCK_WORDS),
          job(job), margin(round_up(stride + 1, BLOCK_WORDS)),
          store(blocks * BLOCK_WORDS + 2 * margin, outside ? ~Word(0) : 0) {
        for (Size y = 0; y < job.height; y++) {
            Word* row = block(0) + y * stride;
            std::copy_n(in.words(y), job.words(), row);
            if (outside) row[job.words() - 1] |= ~job.tail();
        }
    }

    Word* block(Size index) { return store.data() + margin + index * BLOCK_WORDS; }

    void copy_to(const Plane& out) {
        for (Size y = 0; y < job.height; y++) {
            std::copy_n(block(0) + y * stride, job.words(), out.words(y));
            out.words(y)[job.words() - 1] &= job.tail();
        }
    }

    const Size stride, blocks;

   private:
    const Job job;
    const Size margin;
    std::vector<Word> store;
};

template <Size Count>
bool any(const Word* words) {
    Word seen = 0;
    for (Size i = 0; i < Count; i++) seen |= words[i];
    return seen;
}

// Room for the values of a diagram, beginning with its two constants.
Scratch<Word> diagram_values(Size steps) {
    Scratch<Word> values((steps + 2) * BLOCK_WORDS);
    std::fill_n(values.data(), BLOCK_WORDS, 0);
    std::fill_n(values.data() + BLOCK_WORDS, BLOCK_WORDS, ~Word(0));
    return values;
}

// A diagram's answer for a window with no set pixel.
bool sets_paper(Table<Decision> steps) {
    Size value = steps.count + 1;
    while (value > 1) value = steps[value - 2].if_clear;
    return value;
}

}  // namespace

void rule(Job job, Plane out, Plane in, Table<Decision> steps, Size outside) {
    FramedBits image(job, in, outside), result(image);
    const Scratch<Word> values = diagram_values(steps.count);
    const bool keeps_paper = !sets_paper(steps);
    for (Size block = 0; block < image.blocks; block++) {
        const Word* at = image.block(block);
        const auto inked = [&](Size dy) { return any<BLOCK_WORDS + 2>(at + dy * image.stride - 1); };
        if (keeps_paper && !inked(0) && !inked(-1) && !inked(1)) continue;
        job.path.decide(result.block(block), at, image.stride, steps.rows, steps.count, values.data());
    }
    result.copy_to(out);
}

// Applies rules that only ever clear pixels, round and round, for so many turns or until none
// changes anything. A block is looked at only if something near it changed within the last round.
// One that sleeps is the same in both copies of the image, as its last turn left it unchanged.
void wear(Job job, Plane out, Plane in, Table<Rule> rules, Table<Decision> steps, Size turns) {
    FramedBits first(job, in, false), second(first);
    FramedBits *image = &first, *result = &second;
    const Size stride = first.stride, blocks = first.blocks, spare = stride / BLOCK_WORDS + 2;
    const Scratch<Word> values = diagram_values(steps.count);
    std::vector<Size> wakings(blocks + 2 * spare, rules.count);
    Size* awake_until = wakings.data() + spare;
    for (Size turn = 0, quiet = 0; turn != turns && quiet < rules.count; turn++, quiet++) {
        const Rule& rule = rules[turn % rules.count];
        for (Size block = 0; block < blocks; block++) {
            if (awake_until[block] <= turn) continue;
            const Word* old = image->block(block);
            Word* next = result->block(block);
            if (!any<BLOCK_WORDS>(old)) {
                std::fill_n(next, BLOCK_WORDS, 0);
                continue;
            }
            const bool changed = rule.circuit >= 0
                ? job.path.circuits[rule.circuit](next, old, stride)
                : job.path.decide(next, old, stride, &steps[rule.first], rule.count, values.data());
            if (!changed) continue;
            quiet = -1;
            for (Size dy = -1; dy <= 1; dy++) {
                const Size west = ((block + spare) * BLOCK_WORDS + dy * stride - 1) / BLOCK_WORDS;
                std::fill_n(&wakings[west], 3, turn + 1 + rules.count);
            }
        }
        std::swap(image, result);
    }
    image->copy_to(out);
}
