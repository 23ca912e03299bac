"""PyPI `sbe`, given only the schema, encodes our requests and decodes what a venue sends in a day."""

import socket
import struct
import unittest
import uuid
import xml.etree.ElementTree as xml

import sbe
from venue import REPOSITORY, Venue, address

SCHEMA_PATH = REPOSITORY / "protocol/schema/rueda.xml"
with SCHEMA_PATH.open("rb") as file:
    SCHEMA = sbe.Schema.parse(file)
FIXP = 2748


class Session:
    def __init__(self, venue, broker):
        self.socket = socket.create_connection(address(venue.endpoints["binary"]), timeout=60)
        self.input = self.socket.makefile("rb")
        session, member = uuid.uuid4().bytes, venue.endpoints["brokers"][broker]
        credentials = f"{member['id']}:{member['secret']}".encode()
        tail = struct.pack("<H", len(credentials)) + credentials
        self.write(struct.pack("<4H16sQB", 25, 1, FIXP, 0, session, 1, 1) + tail)
        self.write(struct.pack("<4H16sQIQ", 36, 5, FIXP, 0, session, 2, 60_000, 1) + tail)

    def write(self, payload):
        self.socket.sendall(struct.pack(">IH", len(payload) + 6, 0xEB50) + payload)

    def send(self, name, **fields):
        message = next(message for message in SCHEMA.messages.values() if message.name == name)
        self.write(SCHEMA.encode(message, fields))

    def order(self, number, side, quantity, price):
        plain = {"security": 1, "condition": "CN", "timeInForce": "Day", "divisibility": "Divisible"}
        plain |= {"board": "Main", "postOnly": "No", "selfTrade": "Allow", "ownAccount": "No", "account": ""}
        self.send("NewOrder", clientOrderId=number, side=side, quantity=quantity, price={"mantissa": price}, **plain)

    def until(self, name):
        messages = []
        while not messages or messages[-1].message_name != name:
            length, _ = struct.unpack(">IH", self.input.read(6))
            payload = self.input.read(length - 6)
            if SCHEMA.decode_header(payload)["schemaId"] != FIXP:
                messages.append(SCHEMA.decode(payload))
        return messages

    def close(self):
        self.input.close()
        self.socket.close()


def feed_until(feed, is_last):
    messages = []
    while not any(map(is_last, messages)):
        body = feed.recv(2000)[20:]
        while body:
            (length,) = struct.unpack_from(">H", body)
            messages.append(SCHEMA.decode(body[2 : 2 + length]))
            body = body[2 + length :]
    return messages


def other_ways(venue, session):
    terms = {"security": 1, "condition": "CN", "quantity": 10, "ownAccount": "No", "account": ""}
    forward = {"side": "Buy", "board": "Forward", "divisibility": "Divisible", "days": 30, "isCross": "Yes"}
    session.send(
        "TermOrder", clientOrderId=4, price={"mantissa": 5000}, spot={"mantissa": -(2**63)}, **terms, **forward
    )
    call = {"mode": "Single", "showsTotals": "Yes", "minimum": 0, "starts": 0, "ends": 1_772_643_600 * 10**9}
    session.send("CallTender", clientOrderId=5, price={"mantissa": 62_000_000}, **terms, **call)
    session.send("OpenOrdersRequest", security=0)
    reports = session.until("EndOfList")
    venue.run("order", "offer", str(reports[-2].value["orderId"]), "7", "--as", "B2")
    venue.run("admin", "remate", "R", "concurrent", "2026-03-02T11:00")
    venue.run("trade", "annul", "1", "--cause", "other", "--reason", "a test", "--as", "DIRECTOR")
    return reports + session.until("BustReport")


class Decoding(unittest.TestCase):
    def test_a_trading_day(self):
        with Venue("--clock", "2026-03-02T09:01:00") as venue, socket.socket(type=socket.SOCK_DGRAM) as feed:
            top = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
            feed.bind(address(venue.endpoints["feed"][0]))
            feed.settimeout(60)
            session = Session(venue, 0)
            self.addCleanup(session.close)
            session.order(1, "Sell", 100, 60_000_000)
            session.order(2, "Buy", 40, 60_100_000)
            session.order(3, "Buy", 40, 60_100_001)
            reports = session.until("Reject")
            venue.run("admin", "clock", "2026-03-02T10:00:00")
            session.send("AmendOrder", clientOrderId=1, price={"mantissa": -(2**63)}, quantity=90)
            session.send("CancelOrder", clientOrderId=1)
            session.send("KillSwitchRequest")
            session.send("InstrumentsRequest", symbol="COPEC")
            reports += session.until("EndOfList")
            reports += other_ways(venue, session)
            venue.run("admin", "set", "LTM", "ref=24")
            venue.run("admin", "clock", "2026-03-02T17:00:00")
            public = feed_until(feed, lambda message: message.message_name == "ClosingPrice")
            top.bind(address(venue.endpoints["top"][0]))
            top.settimeout(60)
            public += feed_until(top, lambda message: message.message_name == "Statistics")

        last = {message.message_name: message.value for message in reports + public}
        first = {message.message_name: message.value for message in reversed(reports + public)}
        cancel = next(report.value for report in reports if report.value.get("change") == "Cancelled")
        kinds = {"report", "public"}
        sent = {node.get("name") for node in xml.parse(SCHEMA_PATH).getroot() if node.get("semanticType") in kinds}
        self.assertEqual(set(last), sent - {"PeerQuote", "TradeLinked", "EndOfSnapshot"})
        self.assertEqual(last["Reject"]["reason"], "PriceOffGrid")
        self.assertEqual(cancel["cancelled"], 50)
        self.assertEqual((first["TradeReport"]["counterparty"], first["TradeReport"]["filled"]), ("B1", 40))
        self.assertEqual((first["Trade"]["price"]["mantissa"], first["Trade"]["quantity"]), (60_050_000, 40))
        self.assertEqual((first["Trade"]["amount"]["mantissa"], first["Trade"]["kind"]), (24_020_000, "OpeningAuction"))
        self.assertEqual((last["Indicative"]["volume"], last["Indicative"]["imbalance"]), (40, 60))
        self.assertEqual(last["InstrumentDefinition"]["symbol"], "LTM")
        self.assertEqual((last["TermAgreed"]["rate"]["mantissa"], last["TermAgreed"]["days"]), (5000, 30))
        self.assertEqual((last["TenderOfferReport"]["broker"], last["TenderTotal"]["quantity"]), ("B2", 7))
        self.assertEqual((last["TradeBusted"]["tradeId"], last["BustReport"]["quantity"]), (1, 40))
