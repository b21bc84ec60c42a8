import pickle
from typing import Any

import pytest

import codehom

pytestmark = pytest.mark.filterwarnings("ignore::codehom.FailureWarning")
CIRCUIT = codehom.Circuit("lt:2")


def test_a_noisy_plan_fails_about_as_predicted() -> None:
    plan, reports = codehom.plan(CIRCUIT, preset="toy", noise_scale=4), []
    trial = codehom.trial(plan, 40, seed=1, progress=lambda *report: reports.append(report))
    assert 0 < trial.failures.events < trial.failures.tries == 40
    assert trial.failures.interval[0] <= trial.failures.predicted
    for rate, predicted in [(trial.fresh_errors, plan.fresh_error), (trial.key_errors, plan.key_error)]:
        assert rate.interval[0] < rate.predicted == predicted < rate.interval[1]
        assert rate.measured == rate.events / rate.tries
    assert trial.bad_copies[0].measured > 0
    assert reports[-1] == (40, 40)
    assert pickle.loads(pickle.dumps(trial)) == trial


def test_a_seed_repeats_a_trial() -> None:
    first, second, third = (codehom.trial(CIRCUIT, 3, preset="toy", seed=seed) for seed in (1, 1, 2))
    assert first == second != third


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((CIRCUIT, 0), codehom.ParameterError, "`runs` is 0"),
        ((CIRCUIT, 1.5), TypeError, "float"),
        (("lt:2",), TypeError, "a Circuit or a Plan"),
        ((codehom.plan(depth=1),), codehom.Error, "a plan for a Boolean circuit"),
    ],
)
def test_what_is_no_trial_is_refused(arguments: tuple[Any, ...], error: type[Exception], cause: str) -> None:
    with pytest.raises(error, match=cause):
        codehom.trial(*arguments)
