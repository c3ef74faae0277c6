import unittest

from logic import url_in


class UrlTest(unittest.TestCase):
    def test_drops_the_space_around_the_url(self) -> None:
        self.assertEqual(url_in(b" https://api.example/weather\n"), "https://api.example/weather")

    def test_refuses_input_that_is_not_text(self) -> None:
        with self.assertRaisesRegex(ValueError, "^the input is a URL$"):
            url_in(b"\xff")
