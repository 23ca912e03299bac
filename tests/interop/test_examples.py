"""The examples do what they say. The two variables below can name an earlier release's."""

import os
import subprocess
import sys
import unittest
from pathlib import Path

from venue import REPOSITORY, RUEDA, Venue

EXAMPLES = Path(os.environ.get("RUEDA_EXAMPLES", REPOSITORY / "examples"))
QUOTER = os.environ.get("RUEDA_QUOTER", Path(RUEDA).parent / "examples/quoter")


def example(name, *arguments):
    return [sys.executable, EXAMPLES / name, *arguments]


class Examples(unittest.TestCase):
    def test_one_trades_and_the_other_sees_it(self):
        with Venue() as venue:
            venue.run("order", "sell", "COPEC", "40", "6000", "--as", "B2")
            with subprocess.Popen(example("feed.py", venue.dir, "1"), stdout=subprocess.PIPE, text=True) as feed:
                try:
                    self.assertIn("snapshot", feed.stdout.readline())
                    said = subprocess.check_output(example("trade.py", venue.dir, "buy", "COPEC", "100", "6010"))
                    self.assertEqual(said, b"order=2 leaves=100\nfilled=40 price=6000\n")
                    self.assertEqual(feed.communicate(timeout=60)[0], "COPEC 40 at 6000\n")
                finally:
                    feed.kill()

    def test_the_quoter_leans_against_its_position(self):
        with Venue() as venue:
            venue.run("order", "sell", "COPEC", "100", "5998", "--as", "B2")
            quoter = [QUOTER, venue.endpoints["binary"], "B1", "COPEC", "3"]
            secret = {"RUEDA_SECRET": venue.endpoints["brokers"][0]["secret"]}
            said = subprocess.check_output(quoter, env=secret, text=True)
            for part in ["price=5997 ", "price=6001 ", "position=100"]:
                self.assertIn(part, said)
            self.assertIn("orders=0", venue.run("order", "list"))
