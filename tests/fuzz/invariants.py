"""The invariants, numbered and named as in docs/invariants.md."""

from enum import Enum


class Invariant(Enum):
    HOLDS_WHAT_IT_OWES = 1
    EVERY_JOB_CAN_END = 2
    NOTHING_PAID_TWICE = 3
    WEIGHTS_ADD_UP = 4
    HONEST_COMPUTER_KEEPS_STAKE = 5
    HONEST_REQUESTER_KEEPS_ESCROW = 6
    LEDGER_EQUALS_CHAIN = 7
    DRAW_AS_AT_REQUEST = 8
    PAID_BY_THE_RULES = 9
    NO_STEP_OUT_OF_TURN = 10
    HONEST_COMPUTER_IS_PAID = 11
    GAS_PAID_AT_COST = 12
    REQUESTER_PAYS_WITHIN_CEILINGS = 13
    TIME_FREES_A_STAKE = 14
    WEIGHT_WITHIN_CAP = 15

    def check(self, holds, detail):
        if not holds:
            raise Broken(self, detail)

    def equal(self, found, expected, what):
        if found != expected:
            raise Broken(self, f"{what} is {found}, not {expected}")


class Broken(AssertionError):
    def __init__(self, invariant, detail):
        super().__init__(invariant, detail)
        self.invariant, self.detail = invariant, detail

    def __str__(self):
        return f"Invariant {self.invariant.value}, {self.invariant.name}: {self.detail}"
