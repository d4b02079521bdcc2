"""A client and a relayer, with a real SOCKS5 proxy between them."""

import pytest

from privacy_marvel.relay import Relayers, Undelivered
from tests.support.relayer_process import hand_over
from tests.support.socks import Microsocks

pytestmark = pytest.mark.slow


def test_messages_go_through_microsocks_by_name_and_never_around_it(world, serve):
    url = serve(quiet=0).url.replace("127.0.0.1", "localhost")
    first, second = world.answers[:2]

    with Microsocks() as proxy:
        relayers = Relayers(url, proxy.url, max_delay=0.2, poll=0.05)
        relayers.deliver(lambda _: first, lambda: world.landed([first]), lambda: False)
    # The status and the message, and no polling.
    assert proxy.log.count("connected to localhost:") == 2

    with pytest.raises(Undelivered, match="through the proxy"):
        hand_over(relayers, lambda _: second)
    assert not world.landed([second])
