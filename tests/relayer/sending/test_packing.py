from marvel_relayer.sending.packing import MAX_DATA, Packer
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.fees import GasMarket
from privacy_marvel.protocol.rules import MAX_GAS


def packer(size=1, gas=1, bad=()):
    def estimate(call):
        if set(bad) & set(call.data):
            raise Reverted("No.")
        return len(call.data) // size * gas

    return Packer(lambda items: Call(None, bytes(items) * size), estimate, MAX_GAS)


def carried(batches):
    return [item for batch in batches for item in batch.items]


def test_batches_stay_within_the_size_that_nodes_relay():
    batches = packer(size=10_000).pack(range(64))
    assert carried(batches) == list(range(64))
    assert max(len(batch.call.data) for batch in batches) <= MAX_DATA < 128 * 1024


def test_batches_stay_within_the_gas_of_a_transaction_with_their_whole_margin():
    batches = packer(gas=500_000).pack(range(64))
    assert carried(batches) == list(range(64))
    assert max(GasMarket(0, 2 * MAX_GAS, 0).gas_limit(batch.gas) for batch in batches) <= MAX_GAS


def test_the_good_go_together_once_the_bad_are_found():
    packing = packer(bad=(3, 12))
    [batch] = packing.pack(range(16))
    assert list(batch.items) == [item for item in range(16) if item not in (3, 12)]
    assert [item for item, _ in packing.rejected] == [3, 12]


def test_an_item_that_fits_no_transaction_is_rejected():
    packing = packer(size=MAX_DATA + 1)
    assert (packing.pack([1]), len(packing.rejected)) == ([], 1)
