"""`run`, lost values, and keys that miss their target."""

import warnings
from pathlib import Path

import pytest

import codehom

ADDER = codehom.Circuit("add:8")


def test_run_takes_all_four_steps_with_one_progress_bar() -> None:
    reports: list[tuple[int, int]] = []
    rows = codehom.run(
        ADDER, [[20, 22], [-1, 8]], preset="toy", seed=1, progress=lambda *report: reports.append(report)
    )
    assert rows == [[42], [7]]
    assert reports == sorted(reports)
    assert reports[-1][0] == reports[-1][1] > 0
    with pytest.raises(codehom.Error, match="for a circuit"):
        codehom.run(codehom.plan(depth=1), [[1, 2]])


def test_keep_going_gives_none_for_lost_values_and_keeps_the_rest(tmp_path: Path) -> None:
    (tmp_path / "noisy.toml").write_text("preset = 'direct'\nlength = 32\ncopies = 3")
    with pytest.warns(codehom.FailureWarning, match="above the target"):
        plan, rows = codehom.plan(ADDER, params=tmp_path / "noisy.toml"), [[i % 200, 1] for i in range(1000)]
    with pytest.warns(codehom.FailureWarning, match="above the target"):
        keys = codehom.keygen(plan, seed=1)
    with pytest.warns(codehom.FailureWarning, match="one of the 1000 rows"):
        outputs = codehom.evaluate(keys.eval, ADDER, codehom.encrypt(keys.public, ADDER, rows, seed=2))
    with pytest.warns(codehom.FailureWarning):
        streamed = codehom.run(plan, rows, seed=1, keep_going=True)
    decrypted = codehom.decrypt(keys.secret, outputs, keep_going=True)
    for results in (streamed, decrypted):
        assert 0 < results.count([None]) < 30
        assert all(result in ([None], [a + b]) for result, (a, b) in zip(results, rows, strict=True))
    with pytest.raises(codehom.DecryptionError) as failure:
        codehom.decrypt(keys.secret, outputs)
    assert failure.value.row == decrypted.index([None])


def test_keys_warn_only_on_a_circuit_that_is_too_wide_for_them() -> None:
    small = codehom.Circuit("add:2")
    keys = codehom.keygen(small, preset="toy", seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        codehom.evaluate(keys.eval, small, codehom.encrypt(keys.public, small, [[1, 2], [3, 0]]))
    gates = [f"2 1 {0 if i == 1 else 4094 + i} {i} {4095 + i} XOR" for i in range(1, 4096)]
    wide = codehom.Circuit.from_bytes("\n".join(["4095 8191", "1 4096", "1 1", "", *gates, ""]).encode())
    inputs = codehom.encrypt(keys.public, wide, [[5]])
    risk = keys.eval.risk(wide, inputs)
    assert risk.misses_target
    assert risk.silent_wrong < risk.target < risk.row
    with pytest.warns(codehom.FailureWarning, match=r"above the target of 2\^-20"):
        codehom.evaluate(keys.eval, wide, inputs)
