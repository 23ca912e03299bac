"""Enters one order over the binary protocol, and prints what becomes of it. It needs only the standard library.

    python3 examples/trade.py VENUE buy COPEC 100 6000

VENUE is a sandbox's folder, whose endpoints.json holds the brokers' secrets. The layouts are in
protocol/schema/rueda.xml. A real client also reconnects and asks for missed reports: see docs/binary-protocol.md.
"""

import json
import socket
import struct
import sys
import time
import uuid
from decimal import Decimal
from pathlib import Path

FIXP, RUEDA = 2748, 56
NEGOTIATE, NEGOTIATION_REJECT, ESTABLISH, ESTABLISHMENT_REJECT = 1, 3, 5, 7
FINISHED_SENDING, FINISHED_RECEIVING, TERMINATE = 15, 16, 14
NEW_ORDER, INSTRUMENTS_REQUEST = 1, 5
ORDER_REPORT, TRADE_REPORT, REJECT, END_OF_LIST, INSTRUMENT_DEFINITION = 100, 101, 102, 103, 204
IDEMPOTENT, KEEPALIVE_MS, NO_NUMBER, PRICE_SCALE = 1, 30_000, 2**64 - 1, 10_000
SIDES = {"buy": 1, "sell": 2}


class Session:
    def __init__(self, address: str, broker: str, secret: str) -> None:
        host, port = address.rsplit(":", 1)
        self.socket = socket.create_connection((host, int(port)), timeout=KEEPALIVE_MS / 1000)
        self.input = self.socket.makefile("rb")
        self.id = uuid.uuid4().bytes
        credentials = f"{broker}:{secret}".encode()
        tail = struct.pack("<H", len(credentials)) + credentials
        self.send(FIXP, NEGOTIATE, struct.pack("<16sQB", self.id, time.time_ns(), IDEMPOTENT), tail)
        self.send(FIXP, ESTABLISH, struct.pack("<16sQIQ", self.id, time.time_ns(), KEEPALIVE_MS, 1), tail)

    def send(self, schema: int, template: int, block: bytes, tail: bytes = b"") -> None:
        message = struct.pack("<4H", len(block), template, schema, 0) + block + tail
        self.socket.sendall(struct.pack(">IH", len(message) + 6, 0xEB50) + message)

    def until(self, last: tuple[int, int]) -> list[tuple[int, bytes]]:
        """The venue's reports, up to a message of that schema and template."""
        reports: list[tuple[int, bytes]] = []
        while True:
            length, _ = struct.unpack(">IH", self.input.read(6))
            message = self.input.read(length - 6)
            block_length, template, schema, _ = struct.unpack_from("<4H", message)
            if (schema, template) == last:
                return reports
            if schema == RUEDA:
                reports.append((template, message[8:]))
            elif template in (NEGOTIATION_REJECT, ESTABLISHMENT_REJECT, TERMINATE):
                sys.exit(f"the venue says: {message[8 + block_length + 2 :].decode()}")


def main(folder: str, side: str, symbol: str, quantity: str, price: str) -> None:
    endpoints = json.loads((Path(folder) / "endpoints.json").read_text())
    session = Session(endpoints["binary"], endpoints["brokers"][0]["id"], endpoints["brokers"][0]["secret"])

    session.send(RUEDA, INSTRUMENTS_REQUEST, struct.pack("20s", symbol.upper().encode()))
    listed = [block for template, block in session.until((RUEDA, END_OF_LIST)) if template == INSTRUMENT_DEFINITION]
    if not listed:
        sys.exit(f"the venue has no instrument {symbol}")
    (security,) = struct.unpack_from("<20xI", listed[0])

    # The zeros make it a divisible day order that settles CN.
    terms = time.time_ns() // 1000, int(Decimal(price) * PRICE_SCALE), int(quantity), security, SIDES[side]
    session.send(RUEDA, NEW_ORDER, struct.pack("<QqQIB19x", *terms))
    session.send(FIXP, FINISHED_SENDING, struct.pack("<16sQ", session.id, NO_NUMBER))
    for template, block in session.until((FIXP, FINISHED_SENDING)):
        if template == ORDER_REPORT:
            print("order={} leaves={}".format(*struct.unpack_from("<24xQ8xQ", block)))
        elif template == TRADE_REPORT:
            mantissa, filled = struct.unpack_from("<48xqQ", block)
            print(f"filled={filled} price={Decimal(mantissa) / PRICE_SCALE}")
        elif template == REJECT:
            sys.exit(f"rejected, with RejectReason {block[24]}")
    session.send(FIXP, FINISHED_RECEIVING, session.id)


if __name__ == "__main__":
    if len(sys.argv) != 6 or sys.argv[2] not in SIDES:
        sys.exit(__doc__)
    main(*sys.argv[1:])
