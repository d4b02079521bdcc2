import pytest

from privacy_marvel.crypto import native


@pytest.fixture(autouse=True)
def _native(monkeypatch):
    if not native.INSTALLED:
        pytest.skip("the native package is not installed: run `make native`")
    monkeypatch.setenv("PRIVACY_MARVEL_PROVER", "native")
