"""A program written against a release keeps working in every later one."""

from tools import interface


def test_nothing_that_was_promised_has_changed():
    assert sorted(interface.promised() - interface.current()) == []


def test_whatever_is_new_was_promised_on_purpose():
    """`python -m tools.interface` records it. A new required argument or field is a break."""
    assert sorted(interface.current() - interface.promised()) == []
