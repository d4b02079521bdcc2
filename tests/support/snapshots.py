"""Going back to an anvil snapshot."""


def revert(node, snapshot):
    # anvil can answer with a receipt before it prunes its pool, and would mine that again.
    node.request("anvil_dropAllTransactions")
    assert node.request("evm_revert", [snapshot])
