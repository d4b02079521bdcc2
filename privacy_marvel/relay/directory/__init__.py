"""Finding relayers: those that a deployment lists, and those that announce themselves on chain."""

from privacy_marvel.relay.directory.survey import KnownRelayer, RelayerSurvey, Surveyor

__all__ = ["KnownRelayer", "RelayerSurvey", "Surveyor"]
