import re
from pathlib import Path

import numpy as np
import pytest

from privacy_marvel import Computer
from privacy_marvel.errors import JobTooLarge
from privacy_marvel.tasks.description import SIZE_LIMIT

DOCS = Path(__file__).parents[2] / "docs" / "federated.md"


def largest_named(still, model, **keywords):
    with pytest.raises(JobTooLarge) as refusal:
        still.start(model, **keywords).run(1)
    assert still.network.node.nonce(still.wallet.address) == 0
    return int(re.search(r"at most ([\d,]+) fit", str(refusal.value))[1].replace(",", ""))


pytestmark = pytest.mark.filterwarnings("ignore::privacy_marvel.errors.AnonymityWarning")


@pytest.fixture(scope="module", autouse=True)
def _enough_computers(_unrelayed):
    network = _unrelayed.network
    for _ in range(22):
        Computer(network, network.wallet(), {}).register()


@pytest.mark.parametrize("target", ["krum", "median"])
@pytest.mark.parametrize("committee", [10, 25])
def test_the_documented_size_is_the_largest_that_the_chain_takes(still, committee, target):
    row = re.search(rf"^\| {committee} \| ([\d,]+) \|", DOCS.read_text(), re.MULTILINE)
    size = int(row[1].replace(",", ""))
    offer = {"committee": committee, "rewarded": (committee + 1) // 2, "target": target}

    assert largest_named(still, [np.zeros(size + 1)], **offer) == size
    assert largest_named(still, [np.zeros((1000, 1000), np.float32)], **offer) == size
    assert still.start([np.ones(size)], **offer).request().terms.format.length == size


def test_a_model_that_crowds_the_task_is_refused_with_the_size_that_fits(still):
    config = {"vocabulary": bytes(100_000)}

    size = largest_named(still, [np.zeros(5000)], config=config)

    assert largest_named(still, [np.zeros(size + 1)], config=config) == size
    job = still.start([np.zeros(size)], config=config).request()
    assert SIZE_LIMIT - 8 < len(job.task.encode()) <= SIZE_LIMIT
