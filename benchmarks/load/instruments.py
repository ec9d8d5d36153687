"""Thermometers for the load benchmark, in a process of their own, kept as cheap as possible.

Arguments: the number of instruments and of channels on each. Prints their ports on one line.
"""

import random
import selectors
import socket
import sys
from itertools import cycle


def make_replies(channels: int) -> list[bytes]:
    noise, levels = random.Random(0), [40.0 + n for n in range(channels)]
    replies = []
    for _ in range(5000):
        levels = [level + noise.gauss(0, 0.002) for level in levels]
        replies.append(",".join(f"{level + noise.gauss(0, 0.01):.3f}" for level in levels))
    return [f"{reply}\n".encode() for reply in replies]


def serve(instruments: int, channels: int) -> None:
    replies, selector = make_replies(channels), selectors.DefaultSelector()
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(instruments)]
    for listener in listeners:
        selector.register(listener, selectors.EVENT_READ)
    print(*(listener.getsockname()[1] for listener in listeners), flush=True)
    while True:
        for key, _ in selector.select():
            if key.data is None:
                peer, _ = key.fileobj.accept()
                selector.register(peer, selectors.EVENT_READ, cycle(replies))
                continue
            try:
                if key.fileobj.recv(4096):
                    key.fileobj.send(next(key.data))
                    continue
            except OSError:
                pass
            selector.unregister(key.fileobj)
            key.fileobj.close()


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
