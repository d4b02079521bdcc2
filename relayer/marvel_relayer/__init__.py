"""The relayer service. Its interface is the `marvel-relayer` command and its HTTP routes."""
