"""Running out of memory is a MemoryError, and the interpreter lives on."""

import subprocess
import sys

import pytest

# The call gets ever more address space until it succeeds.
SWEEP = """
import resource, numpy as np, codehom
codehom.set_threads(2)
{setup}
def in_use():
    with open("/proc/self/statm") as sizes:
        return int(sizes.read().split()[0]) * resource.getpagesize()
spare, most = 1 << 20, resource.getrlimit(resource.RLIMIT_AS)[1]
while True:
    resource.setrlimit(resource.RLIMIT_AS, (in_use() + spare, most))
    try:
        {call}
        break
    except MemoryError:
        spare += spare // 4
print(spare)
"""
MATRIX = "a = np.random.default_rng(1).integers(2**64, size=(800, 800), dtype=np.uint64)"
KEYS = "adder = codehom.Circuit('add:8'); keys = codehom.keygen(adder, preset='direct', seed=1)"
INPUTS = f"{KEYS}; inputs = codehom.encrypt(keys.secret, adder, [[1, 2]] * 8, seed=2)"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and a limit on the address space")
@pytest.mark.parametrize(
    ("setup", "call"),
    [
        *((MATRIX, f"codehom.{name}(a)") for name in ("rank", "inverse", "rref", "invert")),
        (MATRIX, "codehom.null_space(a[:100])"),
        (MATRIX, "codehom.gemm(a, a.T)"),
        (MATRIX, "codehom.solve(a, a)"),
        (MATRIX, "codehom.inverse(a.reshape(-1, 8, 8))"),
        ("", "codehom.Circuit('mul:128')"),
        ("adder = codehom.Circuit('add:8')", "codehom.keygen(adder, preset='direct', seed=1)"),
        ("adder = codehom.Circuit('add:8')", "codehom.run(adder, [[1, 2]], preset='direct', seed=1)"),
        (KEYS, "codehom.encrypt(keys.secret, adder, [[1, 2]] * 100, seed=2)"),
        (KEYS, "codehom.audit(keys.public, seed=1)"),
        (INPUTS, "codehom.evaluate(keys.eval, adder, inputs)"),
    ],
)
def test_a_call_fails_cleanly_until_it_has_enough(setup: str, call: str) -> None:
    script = SWEEP.format(setup=setup, call=call)
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, "")
    assert int(result.stdout) > 1 << 20, "the call never ran out of memory"
