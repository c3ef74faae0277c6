"""What needs none of Farthing's imports, which work only in a component."""


def url_in(input: bytes) -> str:
    try:
        return input.decode().strip()
    except UnicodeDecodeError:
        raise ValueError("the input is a URL") from None
