"""Holds jobs' large inputs and results. All its state is in the storage, which replicas share."""
