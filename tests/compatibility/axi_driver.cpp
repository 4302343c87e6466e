// Drives an exported core of one 16-bit lane. Each line of input gets one line of output:
//   w OFFSET VALUE  |  r OFFSET  |  f WIDTH HEIGHT PIXEL...
// "h" replays the C header gradient.h, as the manual's driver does.
#include <cstdlib>
#include <iostream>
#include <vector>

#include "Vcytopost_axi.h"
#include "gradient.h"

static Vcytopost_axi* core;

static void tick() {
    static long cycles;
    if (++cycles > 10000000) std::abort();
    core->aclk = 1, core->eval();
    core->aclk = 0, core->eval();
}

static unsigned write_register(unsigned offset, unsigned value) {
    core->s_axi_awaddr = offset, core->s_axi_wdata = value, core->s_axi_wstrb = 15;
    core->s_axi_awvalid = core->s_axi_wvalid = 1;
    while (core->s_axi_awvalid || core->s_axi_wvalid) {
        bool address = core->s_axi_awready, data = core->s_axi_wready;
        tick();
        core->s_axi_awvalid &= !address, core->s_axi_wvalid &= !data;
    }
    while (!core->s_axi_bvalid) tick();
    unsigned response = core->s_axi_bresp;
    tick();
    return response;
}

static unsigned read_register(unsigned offset) {
    core->s_axi_araddr = offset, core->s_axi_arvalid = 1;
    while (!core->s_axi_arready) tick();
    tick();
    core->s_axi_arvalid = 0;
    while (!core->s_axi_rvalid) tick();
    unsigned value = core->s_axi_rdata;
    tick();
    return value;
}

static void exchange(unsigned width, unsigned height) {
    std::vector<unsigned> pixels(width * height);
    for (auto& pixel : pixels) std::cin >> pixel;
    for (size_t sent = 0, received = 0; received < pixels.size(); tick()) {
        core->s_axis_tvalid = sent < pixels.size();
        core->s_axis_tdata = pixels[sent % pixels.size()];
        core->s_axis_tuser = sent == 0, core->s_axis_tlast = (sent + 1) % width == 0;
        sent += core->s_axis_tvalid && core->s_axis_tready;
        if (core->m_axis_tvalid) std::cout << core->m_axis_tdata << ' ', ++received;
    }
}

int main() {
    core = new Vcytopost_axi;
    core->s_axi_bready = core->s_axi_rready = core->m_axis_tready = 1, core->s_axis_tkeep = 3;
    core->eval(), tick();
    core->aresetn = 1, tick();
    unsigned a, b;
    for (char command; std::cin >> command; std::cout << std::endl) {
        if (command == 'w' && std::cin >> a >> b) std::cout << write_register(a, b);
        if (command == 'r' && std::cin >> a) std::cout << read_register(a);
        if (command == 'f' && std::cin >> a >> b) exchange(a, b);
        if (command != 'h') continue;
        for (int i = 0; i < CYTOPOST_GRADIENT_WRITE_COUNT; i++)
            write_register(cytopost_gradient_writes[i][0], cytopost_gradient_writes[i][1]);
        std::cout << CYTOPOST_GRADIENT_OUT0_BIT;
    }
}
