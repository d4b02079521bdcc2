from marvel_relayer.sending.packing import MAX_DATA, Packer
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.fees import MAX_GAS, with_margin
from privacy_marvel.chain.reverts import Reverted


def packer(size=1, gas=1, bad=()):
    def estimate(call):
        if set(bad) & set(call.data):
            raise Reverted("No.")
        return len(call.data) // size * gas

    return Packer(lambda items: Call(None, bytes(items) * size), estimate, MAX_GAS)


def carried(parcels):
    return [item for parcel in parcels for item in parcel.items]


def test_parcels_stay_within_the_size_that_nodes_relay():
    parcels = packer(size=10_000).pack(range(64))
    assert carried(parcels) == list(range(64))
    assert max(len(parcel.call.data) for parcel in parcels) <= MAX_DATA < 128 * 1024


def test_parcels_stay_within_the_gas_of_a_transaction_with_their_whole_margin():
    parcels = packer(gas=500_000).pack(range(64))
    assert carried(parcels) == list(range(64))
    assert max(with_margin(parcel.gas, 2 * MAX_GAS) for parcel in parcels) <= MAX_GAS


def test_the_good_go_together_once_the_bad_are_found():
    packing = packer(bad=(3, 12))
    [parcel] = packing.pack(range(16))
    assert list(parcel.items) == [item for item in range(16) if item not in (3, 12)]
    assert [item for item, _ in packing.rejected] == [3, 12]


def test_an_item_that_fits_no_transaction_is_rejected():
    packing = packer(size=MAX_DATA + 1)
    assert (packing.pack([1]), len(packing.rejected)) == ([], 1)
