"""Following the logs of a deployment through reorgs, and caching them."""
