"""Runs atheris on the parsers: python -m tests.fuzz.drive SEED RUNS. It exits by itself on a fault.

The input that did it is then in tests/fuzz/inputs, where test_parsers.py tries it ever after.
"""

import importlib
import random
import re
import signal
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

INPUTS = Path(__file__).with_name("inputs")
CAPS = ["-timeout=10", "-rss_limit_mb=1024", "-max_len=16384"]  # seconds for one input; in all

# Changing bytes seldom turns one sound document into another, so values are swapped whole too.
_VALUE = re.compile(rb'"(?:[^"\\]|\\.)*"|-?\d[\d.]*|\[[^][]*\]|\{[^{}]*\}')
_ODD_VALUES = [
    *(b"0", b"-1", b"1.0", b"1e999", b"NaN", b"true", b"null", b"[]", b"{}", b"[[]]", b"[true]"),
    *(b'""', b'" "', b'"\\u0000"', b'"\\ud800"', b'"\\u001b[2J"', b'"\\u202e"', b'"\\u0661"'),
    *(b'"0x"', b'"~nobody/x"', b'"1e9999 ether"', b'"-1 wei"', b"1979-05-27", b"07:32:00"),
    *(b"%d" % (2**bits) for bits in (16, 24, 32, 63, 96, 256)),
    *(b"9" * 4000, b"9" * 5000, b'"%s"' % (b"9" * 5000), b"0x" + b"f" * 5000),
    b"[" * 3000 + b"]" * 3000,
]


def mutate(sound, labelled, limit, seed):
    chance, (name, _, data) = random.Random(seed), labelled.partition(b"\n")
    if chance.random() < 0.4:  # or the parser with the most branches would get all the tries
        parser = chance.choice(list(sound))
        name, data = parser.encode(), chance.choice(sound[parser])
    values = list(_VALUE.finditer(data))
    if values and chance.random() < 0.6:
        old = chance.choice(values)
        new = chance.choice(_ODD_VALUES) if chance.random() < 0.8 else chance.choice(values)[0]
        data = data[: old.start()] + new + data[old.end() :]
    else:
        data = atheris.Mutate(data, min(limit, len(data) + 64))
    return (name + b"\n" + data)[:limit]


def main(seed, runs):
    import py_ecc  # noqa: F401  it lifts the recursion limit, as in any real process

    with atheris.instrument_imports(include=["privacy_marvel"]):
        parsers = importlib.import_module("tests.fuzz.parsers")
    sound, outcomes = parsers.sound_inputs(), Counter()
    with TemporaryDirectory() as corpus, parsers.Parsers.start() as running:

        def attempt(labelled):
            if (name := labelled.partition(b"\n")[0].decode(errors="replace")) in sound:
                outcomes[name, running.run(labelled)] += 1

        for name, inputs in sound.items():
            for index, data in enumerate(inputs):
                Path(corpus, f"{name}-{index}").write_bytes(name.encode() + b"\n" + data)
        flags = [f"-seed={seed}", f"-atheris_runs={runs}", f"-artifact_prefix={INPUTS}/", *CAPS]
        quiet = ["-verbosity=0", "-cross_over=0", "-len_control=0", "-reload=0"]
        arguments = [sys.argv[0], corpus, *flags, *quiet]
        atheris.Setup(arguments, attempt, custom_mutator=partial(mutate, sound))
        try:
            atheris.Fuzz()
        finally:
            signal.setitimer(
                signal.ITIMER_REAL, 0
            )  # libFuzzer's alarm would kill Python as it exits
            print(f"{'parser':32}{'accepted':>10}{'refused':>10}")
            for name in sound:
                print(f"{name:32}{outcomes[name, True]:10,}{outcomes[name, False]:10,}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
