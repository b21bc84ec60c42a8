"""Times rows of a circuit under `direct` on a local Dask cluster of one-thread workers, against one such worker."""

import argparse
import os
import random
import sys
import time

from distributed import Client, LocalCluster

import codehom
import codehom.dask


def seconds(workers: int, keys: codehom.KeySet, circuit: codehom.Circuit, rows: list[list[int]]) -> float:
    """From the call to its result, so with the sending of key and ciphertexts, but without starting the cluster."""
    inputs = codehom.encrypt(keys.secret, circuit, rows, seed=2)
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        start = time.perf_counter()
        outputs = codehom.dask.evaluate(client, keys.eval, circuit, inputs)
        elapsed = time.perf_counter() - start
    if codehom.decrypt(keys.secret, outputs) != [circuit.evaluate(row) for row in rows]:
        sys.exit("the results are wrong")
    return elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--circuit", default="aes128")
    parser.add_argument("--rows", type=int, default=256)
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1)
    options = parser.parse_args()
    if min(options.rows, options.workers) < 1:
        parser.error("--rows and --workers must be positive")
    circuit, rng = codehom.Circuit(options.circuit), random.Random(1)
    keys = codehom.keygen(circuit, preset="direct", seed=1)
    rows = [[rng.getrandbits(width) for width in circuit.input_widths] for _ in range(options.rows)]
    one, many = (seconds(workers, keys, circuit, rows) for workers in (1, options.workers))
    print(f"{options.rows} rows of {options.circuit} on {codehom.backend()}: one worker {one:.1f} s")
    print(f"{options.workers} workers {many:.1f} s, which is {one / many:.2f} times as fast")


if __name__ == "__main__":
    main()
