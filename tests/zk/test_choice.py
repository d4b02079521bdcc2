import subprocess
import sys

import pytest

from privacy_marvel.crypto import native
from privacy_marvel.errors import InputError
from privacy_marvel.zk import Keys, Prover, Verifier
from privacy_marvel.zk.native import VARIABLE, uses_native


@pytest.mark.parametrize(
    ("installed", "choice", "expected"),
    [
        (True, "", True),
        (True, "native", True),
        (True, "snarkjs", False),
        (False, "", False),
        (False, "snarkjs", False),
    ],
)
def test_native_is_used_if_installed_unless_overridden(monkeypatch, installed, choice, expected):
    monkeypatch.setattr(native, "INSTALLED", installed)
    monkeypatch.setenv(VARIABLE, choice)
    assert uses_native() is expected


@pytest.mark.parametrize(
    ("choice", "fix"), [("native", "Run `make native`"), ("rapid", "'snarkjs', not 'rapid'")]
)
def test_a_choice_that_cannot_be_met_is_refused_before_the_first_proof(monkeypatch, choice, fix):
    monkeypatch.setattr(native, "INSTALLED", False)
    monkeypatch.setenv(VARIABLE, choice)
    with pytest.raises(InputError, match=fix):
        Prover(Keys.development())
    with pytest.raises(InputError, match=fix):
        Verifier(Keys.development().verification_key("job"))


@pytest.mark.parametrize("source", ["INTERFACE = 0", "raise ImportError"])
def test_a_build_that_is_broken_or_for_another_release_is_not_used(tmp_path, source):
    (tmp_path / "privacy_marvel_native.py").write_text(source)
    script = "from privacy_marvel.crypto import native; print(native.INSTALLED)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"False\n"
