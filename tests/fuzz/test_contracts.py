import re

import pytest

from tests.fuzz import campaign
from tests.fuzz.faults import FAULTS, catches
from tests.fuzz.invariants import Invariant
from tools import ROOT

ACCEPTED = {
    *("register", "leave", "withdraw", "collect", "request", "draw", "expire", "respond"),
    *("respond in public", "decline", "reveal", "finalize", "contest", "close", "claim"),
    *("release", "slash", "sweep", "pool reward", "notice", "lapse", "excuse", "resume"),
    *("round", "share", "accept", "strike"),
}


def test_random_steps_of_every_kind_break_no_invariant():
    accepted, refused, hazards = campaign.run(seed=1)

    assert {kind.partition(",")[0] for kind in accepted} >= ACCEPTED
    assert any(kind.endswith(", late") for kind in accepted)
    assert refused.keys() >= {"notice, early", "notice, repeated", "notice, needless"}
    assert hazards.keys() >= {"flood", "halt", "repricing"}
    assert 0.3 < refused.total() / accepted.total() < 2


@pytest.mark.slow
def test_a_seed_gives_the_same_run_again():
    assert campaign.run(seed=2, steps=150) == campaign.run(seed=2, steps=150)


@pytest.mark.slow
def test_a_pool_that_forgets_nullifiers_is_caught_paying_twice():
    # A seed may stop earlier, at a batch that the pool can no longer pay.
    broken = (invariant for _, invariant in catches("a pool forgets nullifiers"))
    assert Invariant.NOTHING_PAID_TWICE in broken


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_each_fault_still_fits_its_source(fault):
    ((path, text),) = fault.planted().items()
    assert text != (ROOT / path).read_text()


def test_the_docs_number_and_name_the_invariants_as_the_code_does():
    page = (ROOT / "docs/invariants.md").read_text()
    rows = re.findall(r"^\| (\d+) \| `(\w+)`", page, re.MULTILINE)
    assert rows == [(str(invariant.value), invariant.name) for invariant in Invariant]
