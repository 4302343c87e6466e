// A USB bridge on the netlist's pins. See test_netlist.py.
//
// The argument is the bridge's cycles a bit. For each line of hexadecimal bytes it sends them, waits
// for the chip to fall silent, and prints the cycles so far with the red LED lit, then the answer.
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <string>

#include "Vpins.h"

constexpr int FRAME_BITS = 10, QUIET_BITS = 60, MOST_CYCLES = 5'000'000;

void require(bool holds, const char* otherwise) {
    if (holds) return;
    std::fprintf(stderr, "%s\n", otherwise);
    std::exit(1);
}

int main(int, char** arguments) {
    const double bit = std::atof(arguments[1]);
    VerilatedContext context;
    context.randReset(2);  // the SPRAM wakes with noise in it
    context.randSeed(1);
    Vpins pins{&context};
    long red_cycles = 0;
    auto tick = [&] {
        for (int level : {0, 1}) {
            pins.clock = level;
            pins.eval();
        }
    };

    pins.rx = 1;
    tick();
    require(!pins.green, "the chip is ready before its PLL has locked");
    for (int cycle = 0; !pins.green; cycle++, tick())
        require(pins.tx && cycle < MOST_CYCLES, "the chip does not wake quietly");

    for (std::string line; std::getline(std::cin, line);) {
        std::string answer;
        long start = -1, quiet = 0;
        int sampled = 0, frame = 0;
        for (long cycle = 0; quiet < QUIET_BITS * bit; cycle++, tick()) {
            require(cycle < MOST_CYCLES, "the chip never falls silent");
            size_t at = cycle / bit, byte = at / FRAME_BITS;
            bool sending = 2 * byte < line.size();
            int framed = sending ? 0x200 | std::stoi(line.substr(2 * byte, 2), 0, 16) << 1 : 0x3FF;
            pins.rx = framed >> at % FRAME_BITS & 1;

            if (start < 0 && !pins.tx) start = cycle, sampled = frame = 0;
            if (start >= 0 && cycle - start >= (sampled + 0.5) * bit) frame |= pins.tx << sampled++;
            if (start >= 0 && sampled == FRAME_BITS) {
                require((frame & 0x201) == 0x200, "a start or stop bit is wrong");
                for (int shift : {5, 1}) answer += "0123456789abcdef"[frame >> shift & 15];
                start = -1;
            }
            red_cycles += pins.red;
            quiet = sending || start >= 0 || pins.red ? 0 : quiet + 1;
        }
        std::cout << red_cycles << ' ' << answer << std::endl;
    }
}
