// Clocks the Verilated core, and moves bytes in and out of it. See model.py.
#include <cstdint>

#include "Vtop.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

namespace {

constexpr int RESET_CYCLES = 8;

struct Simulation {
    VerilatedContext context;
    Vtop top{&context};
    int64_t cycles = 0, running_cycles = 0, quiet_cycles = 0;
#if VM_TRACE
    VerilatedVcdC waves;
#endif

    void tick() {
        for (int level : {0, 1}) {
            top.clock = level;
            top.eval();
#if VM_TRACE
            if (waves.isOpen()) waves.dump(uint64_t(2 * cycles + level));
#endif
        }
        cycles++;
    }
};

struct Progress {
    int64_t taken, given, running_cycles, quiet_cycles;
};

}  // namespace

extern "C" {

Simulation* core_open() {
    Simulation* model = new Simulation;
    model->top.eval();
    return model;
}

void core_close(Simulation* model) { delete model; }

void core_reset(Simulation* model) {
    model->top.offered = 0;
    for (int cycle = 0; cycle <= RESET_CYCLES; cycle++) {
        model->top.restart = cycle < RESET_CYCLES - 1;
        model->tick();
    }
}

// Runs for `limit` cycles, or until nothing has happened for `patience`. `out` holds `limit` bytes.
void core_run(Simulation* model, const uint8_t* in, int64_t size, uint8_t* out, int64_t limit,
              int64_t patience, Progress* progress) {
    Vtop& top = model->top;
    int64_t taken = 0, given = 0, &quiet = model->quiet_cycles;
    for (int64_t cycle = 0; cycle < limit && (taken < size || quiet < patience); cycle++) {
        top.offered = taken < size && top.wanted;
        if (top.offered) top.request = in[taken++];
        if (top.answered) out[given++] = top.reply;
        model->running_cycles += top.running;
        quiet = top.offered || top.answered || top.running ? 0 : quiet + 1;
        model->tick();
    }
    *progress = {taken, given, model->running_cycles, quiet};
}

#if VM_TRACE
bool core_trace(Simulation* model, const char* path) {
    model->context.traceEverOn(true);
    model->top.trace(&model->waves, 99);
    model->waves.open(path);
    return model->waves.isOpen();
}
#endif
}
