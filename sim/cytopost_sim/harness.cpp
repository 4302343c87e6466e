// Drives the Verilated array's ports for the `sim` device. LANES comes from the build.
#include <cstdint>
#include <cstring>

#include "Vtop.h"

namespace {

// cytopost_hdl.layouts.counted_beat, from bit 0: pixels, keep, row_end, frame_end, changed, count.
constexpr int PIXEL_BYTES = 2 * LANES;
constexpr uint64_t ROW_END = 1 << LANES, FRAME_END = 2 << LANES, CHANGED = 4 << LANES;
constexpr int COUNT_SHIFT = LANES + 3;

struct Beat {
    uint16_t pixels[LANES];
    uint64_t flags;
} __attribute__((packed));

struct Model {
    VerilatedContext context;
    Vtop array{&context};

    // Inputs are set while the clock is low; `settle` shows what the next edge will transfer.
    void settle() {
        array.clock = 0;
        array.eval();
    }
    void edge() {
        array.clock = 1;
        array.eval();
    }
};

}  // namespace

extern "C" {

Model* array_open() { return new Model; }

void array_close(Model* model) { delete model; }

void array_write(Model* model, const uint32_t* payloads, int64_t count) {
    model->array.program___05Fvalid = 1;
    for (int64_t i = 0; i < count; i++) {
        model->array.program___05Fpayload = payloads[i];
        model->settle();
        model->edge();
    }
    model->array.program___05Fvalid = 0;
}

// Streams one frame, whose rows are padded to whole beats. `report` receives the count and the
// changed flag. Returns the cycles taken, or -1 if the frame is not out, whole, within `limit`.
int64_t array_frame(Model* model, const uint16_t* in, uint16_t* out, int64_t height, int64_t width,
                    int64_t limit, int64_t* report) {
    Vtop& array = model->array;
    const int64_t row = (width + LANES - 1) / LANES, total = row * height;
    const uint64_t all = ROW_END - 1, last = all >> (row * LANES - width);
    int64_t sent = 0, x = 0, received = 0;
    for (int64_t cycle = 1; cycle <= limit; cycle++) {
        array.i___05Fvalid = sent < total;
        if (sent < total) {
            Beat beat;
            std::memcpy(&beat, in + sent * LANES, PIXEL_BYTES);
            beat.flags = x + 1 < row ? all : last | ROW_END | (sent + 1 == total ? FRAME_END : 0);
            std::memcpy(&array.i___05Fpayload, &beat, sizeof array.i___05Fpayload);
        }
        model->settle();
        if (array.i___05Fvalid && array.i___05Fready) {
            sent++;
            x = x + 1 < row ? x + 1 : 0;
        }
        Beat beat{};
        const bool arrived = array.valid;
        std::memcpy(&beat, &array.payload, sizeof array.payload);
        model->edge();
        if (!arrived) continue;
        std::memcpy(out + received++ * LANES, &beat, PIXEL_BYTES);
        if (bool(beat.flags & FRAME_END) != (received == total)) return -1;
        if (received == total) {
            report[0] = uint32_t(beat.flags >> COUNT_SHIFT);
            report[1] = bool(beat.flags & CHANGED);
            return cycle - 1;  // less the register in front of the array
        }
    }
    return -1;
}
}
