"""The built-in task: small, deterministic and easy to check against a table."""

from math import isqrt

from privacy_marvel.errors import InputError

LIMIT = 10**8


def count_primes(below: int) -> int:
    """How many primes are less than `below`."""
    if type(below) is not int or not 0 <= below <= LIMIT:
        raise InputError(f"`below` must be a whole number from 0 to {LIMIT:,}.")
    if below <= 2:
        return 0
    # Place i stands for 2i + 1. The first, for 1, stays set and so counts the prime 2.
    sieve = bytearray([1]) * (below // 2)
    for odd in range(3, isqrt(below) + 1, 2):
        if sieve[odd // 2]:
            start = odd * odd // 2
            sieve[start::odd] = bytes(len(range(start, len(sieve), odd)))
    return sieve.count(1)
