"""Getting a transaction mined: gas, fees, nonces and replacement."""
