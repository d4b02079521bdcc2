import json
import subprocess

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.toolchain import node_binary, packages
from privacy_marvel.zk import Proof, Statement, VerificationKey


def test_snarkjs_itself_accepts_our_json_and_refuses_another_message(signed, tmp_path):
    def snarkjs_accepts(*parts):
        paths = [tmp_path / f"{index}.json" for index in range(3)]
        for path, part in zip(paths, parts, strict=True):
            path.write_text(json.dumps(part.to_snarkjs()))
        cli = packages("prover") / "node_modules" / "snarkjs" / "build" / "cli.cjs"
        command = [node_binary(), cli, "groth16", "verify", *paths]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    assert snarkjs_accepts(*signed)
    assert not snarkjs_accepts(signed.key, signed.statement._replace(message=0), signed.proof)


def test_json_reads_back_as_it_was_written(signed):
    for value in (*signed, Proof((0,) * 8)):
        assert type(value).from_snarkjs(json.loads(json.dumps(value.to_snarkjs()))) == value


@pytest.mark.parametrize("words", [[0] * 7, [0] * 9, [-1] * 8, [2**256] * 8, ["1"] * 8, [True] * 8])
def test_what_is_not_eight_words_is_no_proof(words):
    with pytest.raises(InputError, match="8 unsigned"):
        Proof.from_words(words)


@pytest.mark.parametrize(
    "point", [None, [], ["1", "2"], ["1", "2", "2"], ["-1", "2", "1"], [1, 2, 1]]
)
def test_a_malformed_point_is_refused(signed, point):
    with pytest.raises(InputError, match="affine points"):
        Proof.from_snarkjs(signed.proof.to_snarkjs() | {"pi_a": point})


def test_json_for_another_number_of_inputs_is_refused(signed):
    key = signed.key.to_snarkjs()
    with pytest.raises(InputError, match="five public inputs"):
        VerificationKey.from_snarkjs(key | {"IC": key["IC"][1:]})
    with pytest.raises(InputError, match="five decimal strings"):
        Statement.from_snarkjs(["1"] * 4)
