from collections.abc import Iterator

import pytest

import codehom


@pytest.fixture(autouse=True)
def _restore_settings() -> Iterator[None]:
    backend = codehom.backend()
    yield
    codehom.set_backend(backend)
    codehom.set_threads(0)
