"""What needs none of WASI's imports, which work only in a component."""


def greet(headers: list[tuple[str, bytes]]) -> bytes:
    payer = dict(headers).get("x-marketplace-payer", b"")
    return b"Hello, " + payer + b"\n"
