"""From an HTTP request to the queue. Every replica runs this."""
