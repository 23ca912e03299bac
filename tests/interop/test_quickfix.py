"""QuickFIX, validating against its stock dictionary, trades on a sandbox and recovers across a crash."""

import queue
import socket
import ssl
import sys
import unittest
from pathlib import Path

import quickfix as fix
from venue import Venue, address

SETTINGS = """[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
StartTime=00:00:00
EndTime=00:00:00
NonStopSession=Y
HeartBtInt=2
UseDataDictionary=Y
DataDictionary={dictionary}
[SESSION]
BeginString=FIX.4.4
SenderCompID={broker}
TargetCompID={venue}
SocketConnectHost={0}
SocketConnectPort={1}
"""


def fields(message):
    pairs = (field.split("=", 1) for field in message.toString().split("\x01")[:-1])
    return {int(tag): value for tag, value in pairs}


class Broker(fix.Application):
    def __init__(self, secret):
        super().__init__()
        self.secret, self.events, self.objections = secret, queue.Queue(), []

    def onCreate(self, session):
        self.session = session

    def onLogon(self, _):
        self.events.put({35: "A"})

    def onLogout(self, _):
        pass

    def toAdmin(self, message, _):
        kind = fields(message)[35]
        if kind == "A":
            message.setField(554, self.secret)
        elif kind == "3":
            self.objections.append(fields(message))
            self.events.put(fields(message))

    def toApp(self, *_):
        pass

    def fromAdmin(self, message, _):
        if fields(message)[35] == "3":
            self.events.put(fields(message))

    def fromApp(self, message, _):
        self.events.put(fields(message))

    def send(self, kind, body):
        message = fix.Message()
        message.getHeader().setField(35, kind)
        for tag, value in body.items():
            message.setField(tag, value)
        if kind != "H":
            message.setField(fix.TransactTime())
        fix.Session.sendToTarget(message, self.session)


class QuickFix(unittest.TestCase):
    def expect(self, wanted):
        got = self.broker.events.get(timeout=60)
        self.assertEqual({tag: got.get(tag) for tag in wanted}, wanted, got)

    def connect(self, venue):
        member, path = venue.endpoints["brokers"][0], venue.dir / "quickfix.cfg"
        dictionary = Path(sys.prefix) / "share/quickfix/FIX44.xml"
        names = {"dictionary": dictionary, "broker": member["id"], "venue": venue.endpoints["comp_id"]}
        path.write_text(SETTINGS.format(*address(venue.endpoints["fix"]), **names))
        self.broker, self.store = Broker(member["secret"]), fix.MemoryStoreFactory()
        self.settings = fix.SessionSettings(str(path))
        self.initiator = fix.SocketInitiator(self.broker, self.store, self.settings)
        self.initiator.start()
        self.addCleanup(self.initiator.stop, True)
        self.expect({35: "A"})

    def test_it_trades_and_recovers_the_fills_it_missed(self):
        with Venue() as venue:
            self.connect(venue)
            send, order = self.broker.send, {55: "COPEC", 54: "2", 40: "2"}
            send("D", order | {11: "one", 38: "100", 44: "6000", 1: "76123456-K"})
            self.expect({150: "0", 11: "one", 151: "100", 63: "0"})
            send("G", order | {11: "two", 41: "one", 38: "90", 44: "6010"})
            self.expect({150: "5", 11: "two", 41: "one"})
            venue.run("order", "buy", "COPEC", "10", "6010", "--as", "B2")
            self.expect({150: "F", 39: "1", 32: "10", 31: "6010", 381: "60100", 375: "B2"})
            send("D", order | {11: "bad", 38: "1", 44: "6000.0001"})
            self.expect({150: "8", 58: "price-off-grid"})
            send("F", {11: "three", 41: "none", 55: "COPEC", 54: "2"})
            self.expect({35: "9", 102: "1"})

            session = fix.Session.lookupSession(self.broker.session)
            venue.run("admin", "snapshot")
            venue.kill()
            session.logout()
            venue.start()
            venue.run("order", "buy", "COPEC", "20", "6010", "--as", "B2")
            venue.run("order", "buy", "COPEC", "30", "6010", "--as", "B3")
            session.logon()
            self.expect({35: "A"})
            self.expect({150: "F", 43: "Y", 11: "two", 32: "20", 14: "30"})
            self.expect({150: "F", 43: "Y", 32: "30", 14: "60", 6: "6010", 1: "76123456-K"})

            send("H", {11: "two", 55: "COPEC", 54: "2"})
            self.expect({150: "I", 39: "1", 151: "30"})
            send("H", {11: "none", 55: "COPEC", 54: "2"})
            self.expect({150: "I", 39: "8"})
            send("F", {11: "four", 41: "two", 55: "COPEC", 54: "2"})
            self.expect({150: "4", 11: "four", 41: "two", 38: "90"})
            send("D", order | {11: "five", 38: "1", 44: "6100", 63: "1"})
            send("q", {11: "six", 530: "1", 55: "COPEC"})
            send("q", {11: "seven", 530: "3"})
            for wanted in {150: "0", 63: "1"}, {150: "4", 11: "five"}, {531: "1", 533: "1"}, {531: "0"}:
                self.expect(wanted)
            self.assertEqual(self.broker.objections, [])

    def test_openssl_accepts_the_venues_certificate(self):
        venue = Venue()
        venue.run("certs")
        with venue:
            context, server = (
                ssl.create_default_context(cafile=venue.dir / "tls/ca.pem"),
                address(venue.endpoints["fix"]),
            )
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            with context.wrap_socket(socket.create_connection(server, 60), server_hostname=server[0]) as stream:
                self.assertEqual(stream.version(), "TLSv1.3")
