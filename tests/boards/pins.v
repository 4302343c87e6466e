// The iCEBreaker's netlist, with its pins named for what is wired to them. See test_netlist.py.
module pins(input clock, input rx, output tx, output green, output red);
  wire oscillator = clock, from_host = rx, green_n, red_n;
  assign green = !green_n, red = !red_n;
  top chip(.clk12_0__io(oscillator), .uart_0__rx__io(from_host), .uart_0__tx__io(tx),
           .led_0__io(red_n), .led_1__io(green_n));
endmodule

// The bench drives the oscillator's pin at the PLL's rate.
module pll_stub(input PACKAGEPIN, RESETB, BYPASS, output PLLOUTGLOBAL, LOCK);
  parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0;
  reg [8:0] waited = 0;
  always @(posedge PACKAGEPIN) if (!LOCK) waited <= waited + 1;
  assign PLLOUTGLOBAL = PACKAGEPIN, LOCK = waited[8];
endmodule
