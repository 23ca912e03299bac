"""The Python examples do what they say."""

import subprocess
import sys
import unittest

from venue import REPOSITORY, Venue


def example(name, *arguments):
    return [sys.executable, REPOSITORY / "examples" / name, *arguments]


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
