"""Matches a request to the function that answers it."""

import re
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

type Json = dict[str, Any]
type Routes = dict[str, Callable[..., Json]]


class Failure(Exception):
    """An answer other than 200."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


def found[T](value: T | None, message: str) -> T:
    """Answers 404 with `message` if there is no value."""
    if value is None:
        raise Failure(HTTPStatus.NOT_FOUND, message)
    return value


def answer(routes: Routes, target: str, *arguments: object) -> Json:
    """Calls the first route whose pattern matches, with its groups after `arguments`."""
    for pattern, route in routes.items():
        if match := re.fullmatch(pattern, target):
            return route(*arguments, *match.groups())
    raise Failure(HTTPStatus.NOT_FOUND, "Not Found")
