"""What `privacy-marvel doctor` checks."""
