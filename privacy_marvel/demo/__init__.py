"""One job from start to end on a local chain, with a choice of endings."""
