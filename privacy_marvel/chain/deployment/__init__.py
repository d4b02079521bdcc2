"""Deploying the contracts, the deployment file, and checking that file against the chain."""

from privacy_marvel.chain.deployment.file import Deployment
from privacy_marvel.chain.deployment.plan import Creation

__all__ = ["Creation", "Deployment"]
