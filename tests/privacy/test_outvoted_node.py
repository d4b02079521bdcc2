"""A node that shows the draw late, and gives it a time to match, must not move a response."""

import pytest

from tests.daemon.test_departure import ready_by


@pytest.mark.parametrize("forged", [-1000, 0, 24, 1000])
def test_two_honest_nodes_outvote_a_forged_time(forged):
    assert ready_by(forged, 40, 40) == 160 - 40
