"""What a job's steps may cost, and what the contracts pay for them."""
