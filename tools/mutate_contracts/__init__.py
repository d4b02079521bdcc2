"""Remove each check of the contracts in turn, and demand that a test fails.

The contracts are compiled once, with every check behind a switch. One run of the tests shows which
of them make which check act, and only those face that check's mutant. The work tree is only read.
"""
