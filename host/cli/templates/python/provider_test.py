import unittest

from logic import greet


class GreetingTest(unittest.TestCase):
    def test_greets_the_payer(self) -> None:
        headers = [("accept", b"*/*"), ("x-marketplace-payer", b"0xA11ce")]
        self.assertEqual(greet(headers), b"Hello, 0xA11ce\n")
