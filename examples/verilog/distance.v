// How far apart two 8-bit numbers are, and which is the larger.
module distance (
    input  [7:0] a,
    input  [7:0] b,
    output [7:0] gap,
    output       a_is_larger
);
  assign a_is_larger = a > b;
  assign gap = a_is_larger ? a - b : b - a;
endmodule
