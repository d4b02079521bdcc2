"""The transactions of the protocol: how each is built, and when it is due."""
