"""Times a square product from Python beside the same one from Rust, turn by turn.

Install the package from this checkout first, so that both sides run the same kernels.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import codehom

MANIFEST = Path(__file__).resolve().parents[1] / "Cargo.toml"
EXAMPLE = ["--quiet", "--release", "--manifest-path", str(MANIFEST), "--example", "product"]


def median_seconds(size: int, threads: int, turns: int) -> tuple[float, float, float]:
    """Rust into a reused matrix, Python into a reused array, and Python into a new array."""
    codehom.set_threads(threads)
    counting = np.arange(size * size, dtype=np.uint64).reshape(size, size)
    a, b = counting * np.uint64(0x9E3779B97F4A7C15), counting * np.uint64(0xBF58476D1CE4E5B9)
    reused = np.empty_like(a)
    times: tuple[list[float], ...] = ([], [], [])
    command = ["cargo", "run", *EXAMPLE, "--", str(size), str(threads), codehom.backend()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as rust:
        assert rust.stdin is not None
        assert rust.stdout is not None
        for _ in range(1 + turns):
            print(file=rust.stdin, flush=True)
            seconds, checksum = rust.stdout.readline().split()
            times[0].append(float(seconds))
            for laps, out in zip(times[1:], (reused, None), strict=True):
                start = time.perf_counter()
                product = codehom.gemm(a, b, out=out)
                laps.append(time.perf_counter() - start)
                if int(np.bitwise_xor.reduce(product, axis=None)) != int(checksum):
                    sys.exit("the products from Rust and Python differ")
    # The first turn warms the caches and the allocator.
    first, second, third = (statistics.median(laps[1:]) for laps in times)
    return first, second, third


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1024)
    parser.add_argument("--turns", type=int, default=21)
    options = parser.parse_args()
    if min(options.size, options.turns) < 1:
        parser.error("--size and --turns must be positive")
    subprocess.run(["cargo", "build", *EXAMPLE], check=True)
    print(f"{options.size}^3 product on {codehom.backend()}: medians of {options.turns}, and their ratio to Rust's")
    print(f"{'threads':>7} {'Rust':>11} {'gemm(a, b, out=c)':>20} {'gemm(a, b)':>20}")
    for threads in sorted({1, os.cpu_count() or 1}):
        rust, *python = median_seconds(options.size, threads, options.turns)
        cells = (f"{1e3 * seconds:9.2f} ms {seconds / rust:6.3f}x" for seconds in python)
        print(f"{threads:7} {1e3 * rust:8.2f} ms", *cells)


if __name__ == "__main__":
    main()
