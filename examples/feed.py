"""Takes a snapshot, then prints trades from the feed, asking again for what is lost. Only the standard library.

    python3 examples/feed.py VENUE [TRADES]

It stops after TRADES trades, or at Ctrl-C. The layouts are in protocol/schema/rueda.xml.
"""

import contextlib
import ipaddress
import itertools
import json
import select
import socket
import struct
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

TRADE, INSTRUMENT_DEFINITION, END_OF_SNAPSHOT = 203, 204, 213
MOLD_HEADER = struct.Struct(">10sQH")

Address = tuple[str, int]


def address(text: str) -> Address:
    host, port = text.rsplit(":", 1)
    return host, int(port)


def chunks(data: bytes) -> Iterator[bytes]:
    """SoupBinTCP and MoldUDP64 both put two bytes of length before each item."""
    at = 0
    while at < len(data):
        end = at + 2 + int.from_bytes(data[at : at + 2], "big")
        yield data[at + 2 : end]
        at = end


def template(message: bytes) -> int:
    return int.from_bytes(message[2:4], "little")


def snapshot(server: Address) -> list[bytes]:
    with socket.create_connection(server, timeout=10) as connection:
        connection.sendall(struct.pack(">Hc", 47, b"L") + b" " * 46)
        return [packet[1:] for packet in chunks(connection.makefile("rb").read()) if packet.startswith(b"S")]


def listen(at: Address) -> socket.socket:
    stream = socket.socket(type=socket.SOCK_DGRAM)
    stream.bind(at)
    if ipaddress.ip_address(at[0]).is_multicast:
        stream.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(at[0]) + bytes(4))
    return stream


def in_order(stream: socket.socket, server: Address, wanted: int) -> Iterator[bytes]:
    asker = socket.socket(type=socket.SOCK_DGRAM)
    asker.connect(server)
    while True:
        source = select.select([stream, asker], [], [])[0][0]
        packet = source.recv(2048)
        session, first, count = MOLD_HEADER.unpack_from(packet)
        if first <= wanted:
            yield from itertools.islice(chunks(packet[MOLD_HEADER.size :]), wanted - first, None)
            wanted = max(wanted, first + count)
        elif source is asker:
            sys.exit("the venue no longer has what was lost; start again")
        # After an answer there may be more to ask for. An empty one says that there is not.
        if first > wanted or (source is asker and count > 0):
            asker.send(MOLD_HEADER.pack(session, wanted, 1000))


def main(folder: str, trades: str = "") -> None:
    endpoints = json.loads((Path(folder) / "endpoints.json").read_text())
    # Listening first, so that nothing falls between the snapshot and the feed.
    stream = listen(address(endpoints["feed"][0]))
    market = snapshot(address(endpoints["snapshot"]))
    if not market or template(market[-1]) != END_OF_SNAPSHOT:
        sys.exit("this node gave no snapshot")
    (wanted,) = struct.unpack_from("<8xQ", market[-1])
    print(f"snapshot messages={len(market)} next={wanted}", flush=True)

    symbols: dict[int, str] = {}
    printed = 0
    for message in itertools.chain(market, in_order(stream, address(endpoints["rerequest"]), wanted)):
        if template(message) == INSTRUMENT_DEFINITION:
            symbol, security = struct.unpack_from("<8x20sI", message)
            symbols[security] = symbol.rstrip(b"\0").decode()
        elif template(message) == TRADE:
            mantissa, quantity, security = struct.unpack_from("<40xqQ8xI", message)
            print(f"{symbols[security]} {quantity} at {Decimal(mantissa) / 10_000}", flush=True)
            printed += 1
            if str(printed) == trades:
                return


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with contextlib.suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
