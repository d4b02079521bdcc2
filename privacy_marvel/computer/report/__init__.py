"""A computer, as its operator sees it. Nothing asked of the RPC node depends on its responses."""

from privacy_marvel.computer.report.earnings import pooled_payouts, waiting_in_pools
from privacy_marvel.computer.report.status import computer_report, withheld_claims

__all__ = ["computer_report", "pooled_payouts", "waiting_in_pools", "withheld_claims"]
