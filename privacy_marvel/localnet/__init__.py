"""A whole network on this machine: anvil, the contracts and a relayer."""
