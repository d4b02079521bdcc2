"""Jobs, seats and set-ups as plain data, ready for JSON. Amounts are strings of wei."""
