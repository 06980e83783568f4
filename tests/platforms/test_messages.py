"""Messages between a supervisor and its processes, which each system carries in its own way."""

import random

import pytest

from bridge.processes.supervised import Supervisor
from bridge.processes.system import wait
from tests.support import wait_until

MIB = 2**20  # the size of a part on Windows


@pytest.fixture(scope="module")
def supervisor():
    with Supervisor("tests.platforms.echo") as supervisor:
        yield supervisor


def test_messages_of_any_size_arrive_whole_and_in_order(supervisor):
    connection, draw = supervisor.start().connection, random.Random(0)
    for size in (1, MIB - 1, MIB, MIB + 1, 2 * MIB, 5 * MIB + 7, *draw.sample(range(1, 9999), 500)):
        message = draw.randbytes(size)
        connection.send_bytes(message)
        assert connection.recv_bytes() == message
    connection.send_bytes(b"first")
    connection.send_bytes(b"second")
    assert [connection.recv_bytes(), connection.recv_bytes()] == [b"first", b"second"]
    assert not connection.poll(0.05)


def test_an_end_is_noticed_after_the_last_message(supervisor):
    quiet, ending = (supervisor.start().connection for _ in range(2))
    ending.send_bytes(b"last words")
    ending.send_bytes(b"")
    assert ending.recv_bytes() == b"last words"
    wait_until(lambda: wait([quiet, ending], 0.1) == [ending])
    with pytest.raises(EOFError):
        ending.recv_bytes()
    with pytest.raises(BrokenPipeError):
        ending.send_bytes(b"too late")
