"""What talks to the chain: the node, contracts, transactions, events and deployments."""
