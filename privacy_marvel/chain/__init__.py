"""What talks to an EVM chain: the node, contracts, transactions, events and deployments."""
