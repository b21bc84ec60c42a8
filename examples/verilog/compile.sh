#!/bin/sh
# Turns combinational Verilog into a circuit file with Yosys.
# Usage: compile.sh OUTPUT.blif [DESIGN.v]    The default design is distance.v, beside this script.
set -eu

if [ $# -lt 1 ] || [ $# -gt 2 ]; then
    echo "usage: $0 OUTPUT.blif [DESIGN.v]" >&2
    exit 2
fi

yosys -q -p 'synth -flatten -auto-top; abc -g AND,XOR; opt_clean -purge' -b blif -o "$1" "${2:-$(dirname "$0")/distance.v}"
