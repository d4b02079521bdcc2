"""The parsers that we wrote, each as a function of bytes, with sound inputs to start from.

An input's first line names its parser. Only a MarvelError with a printable sentence may escape.
"""

import hashlib
import json
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import httpx
import numpy as np

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.crypto import curve, sealing
from privacy_marvel.crypto.field import words
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import read_bytes
from privacy_marvel.protocol.large import columns, uploads
from privacy_marvel.protocol.rating import rate
from privacy_marvel.protocol.terms import TARGETS, Booking, SketchFormat, Terms
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.relay import RelayerClient, client, wire
from privacy_marvel.tasks import Task, description, files, read_task
from privacy_marvel.transport import Reply
from privacy_marvel.wallet import keystore
from tests.support import sample_messages
from tests.wallet.known import FIXTURES, KEYSTORE, PASSWORD

KEY, JOB, LAYOUT = 5, bytes(32), VectorFormat(2, 32)
BOOKING = Booking("store", upload_key=curve.public_key(KEY))
LARGE = Terms(3, 2, format=VectorFormat(20, 32), sketch=SketchFormat(7, 16), booking=BOOKING)
MODULE = b"\0asm\x01\0\0\0"


class Parsers:
    def __init__(self, folder):
        self._folder = folder
        self._client = RelayerClient("http://127.0.0.1")  # `reply` answers in its place

    @classmethod
    @contextmanager
    def start(cls):
        """scrypt is done once, and a task file can name only files in a folder of ours."""
        with TemporaryDirectory() as name, ExitStack() as stack:
            folder = Path(name)
            (folder / "m.wat").write_bytes(
                (FIXTURES.parents[2] / "examples/collatz.wat").read_bytes()
            )

            def confined(path, *limit):
                return read_bytes(folder / str(path).rpartition("/")[2], *limit)

            stack.enter_context(patch.object(keystore, "scrypt", _scrypt_once(keystore.scrypt)))
            for module in (files, description):
                stack.enter_context(patch.object(module, "read_bytes", confined))
            yield cls(folder)

    def run(self, labelled):
        """Whether the parser took the input."""
        name, _, data = labelled.partition(b"\n")
        try:
            getattr(self, name.decode())(data)
        except MarvelError as error:
            sentence = str(error)
        else:
            return True
        assert sentence.isprintable(), ascii(sentence)
        assert len(sentence) < 5000, len(sentence)  # `printable` cuts each quote at 2000
        return False

    def keystore(self, data):
        keystore.stated_address(path := self._file(data))
        keystore.read_keystore(path, PASSWORD)

    def deployment(self, data):
        loaded = Deployment.load(path := self._file(data))
        assert (
            Deployment.load(self._file(json.dumps(loaded.to_table(path.parent)).encode())) == loaded
        )

    def ciphertext(self, data):
        terms = Terms(3, 2, target=TARGETS[len(data) % len(TARGETS)], format=LAYOUT)
        self._rate(terms, data)

    def _rate(self, terms, data):
        try:
            rating = rate(terms, JOB, JOB, KEY, [(1, data)] * 3, uploads=2)
        except MarvelError as error:
            raise AssertionError("No response may stop a rating.") from error
        if rating.responses[0].status == "invalid":
            raise sealing.InvalidCiphertext("The response is invalid.")

    def plaintext(self, data):
        """No fuzzer finds a tag, but a hostile seat can seal whatever it likes."""
        self.ciphertext(_sealed(data))

    def sketch(self, data):
        terms = replace(LARGE, target=TARGETS[sum(data[-1:]) % len(TARGETS)])
        self._rate(terms, _sealed(data))

    def upload(self, data):
        """Any bytes of the right length decrypt to some result."""
        body = uploads.unwrap(LARGE, JOB, KEY, data)
        assert len(columns.result_of(LARGE, *columns.decrypt(LARGE, JOB, body))) == 20

    def message(self, data):
        message = wire.decode(data)
        assert wire.decode(wire.encode(message)) == message
        assert len(wire.message_id(message)) == 66

    def reply(self, data):
        """The status, the Retry-After header and the body, a line each."""
        status, pause, body = [*data.split(b"\n", 2), b"", b""][:3]
        code = int(status) if status.isdigit() and len(status) == 3 else 200
        answer = Reply(code, httpx.Headers([(b"Retry-After", pause)]), body)
        with patch.object(client, "exchange", lambda *_, **__: answer):
            self._client.submit(sample_messages.CLAIM) if code == 202 else self._client.status()

    def task(self, data):
        task = Task.decode(data, LAYOUT)
        assert Task.decode(task.encode(), LAYOUT) == task

    def task_header(self, data):
        """The attachment, a zero and the header, whose length is filled in here."""
        attachment, _, header = data.rpartition(b"\0")
        self.task(b"\x01" + len(header).to_bytes(4) + header + attachment)

    def task_file(self, data):
        task = read_task(self._file(data))
        assert Task.decode(task.encode(), task.format) == task

    def _file(self, data):
        (path := self._folder / "input").write_bytes(data)
        return path


def sound_inputs():
    """By parser. Each is accepted, but for the relayer's refusal."""
    arguments = {"a": [1, 2.5, None, {"b": b"xy"}], "c": np.ones((2, 1), np.int16)}
    wasm = {"module": MODULE, "input": b"in", "fuel": 9}
    tasks = [
        Task(name, values, returns="int32[2]").encode()
        for name, values in (("sum", arguments), ("wasm", wasm))
    ]
    tasks.append(description.Outline("sum", "int32[2]", 9).encode())
    ends = [5 + int.from_bytes(task[1:5]) for task in tasks]
    plaintexts = [b"\x01" + LAYOUT.pack([1, -1]), bytes(9)]
    deployment = json.loads((FIXTURES / "deployment.json").read_bytes())
    status = {"address": sample_messages.RELAYER, "chain_id": 1, "balance": "1", "queue": 0}
    status |= {"head": 1, "fees": dict.fromkeys(wire.KINDS, "1"), "contracts": {}}
    return {
        "keystore": [KEYSTORE.read_bytes()],
        "deployment": [_json(deployment | changes) for changes in _DEPLOYMENTS],
        "ciphertext": [_sealed(plaintext) for plaintext in plaintexts],
        "plaintext": plaintexts,
        "sketch": [b"\x01" + bytes(range(14)) + bytes([48, 1]) + JOB, bytes(49)],
        "upload": [uploads.seal_upload(LARGE, JOB, JOB, np.arange(20))],
        "message": [wire.encode(message) for message in sample_messages.ALL],
        "reply": [
            b"200\n\n" + _json(status),
            b"202\n\n" + _json({"id": wire.message_id(sample_messages.CLAIM)}),
            b"429\n3\n" + _json({"code": "busy", "message": "Later."}),
        ],
        "task": tasks,
        "task_header": [t[end:] + b"\0" + t[5:end] for t, end in zip(tasks, ends, strict=True)],
        "task_file": [
            b'name = "sum"\nreturns = "fixed32.16[2,2]"\n[arguments]\na = [1, 2.5, {b = "c"}]\n',
            b'module = "m.wat"\ninput_file = "m.wat"\nfuel = 9\n',
            _json({"module": "m.wat", "input_hex": "0x01", "returns": "bytes8"}),
            _json({"name": "sum", "arguments": {"a": [1]}, "returns": "uint256"}),
        ],
    }


_DEPLOYMENTS = [{}, {"keys": "development", "beacon": {"name": "drand", "delay": 9}}]


def _json(value):
    return json.dumps(value).encode()


def _sealed(plaintext):
    with patch.object(curve, "random_secret", lambda: 3):
        return sealing.seal(curve.public_key(KEY), plaintext, JOB + words(1))


def _scrypt_once(scrypt):
    stored, scrypt = json.loads(KEYSTORE.read_bytes())["scrypt"], cache(scrypt)

    def derive(password, salt, size, cost, *more):
        if (salt.hex(), cost) == (stored["salt"], stored["n"]):
            return scrypt(password, salt, size, cost, *more)
        return hashlib.sha256(salt).digest()

    return derive
