"""From the queue to the chain. Only the replica that holds the lease runs any of this."""
