"""Addresses of files."""

from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit


def file_name(url: str) -> str:
    name = PurePosixPath(unquote(urlsplit(url).path).replace("\\", "/")).name
    return name if name.strip(".") else "download"


def shown(url: str) -> str:
    """The address without its password or query, either of which may hold a key."""
    scheme, mark, rest = url.partition("?")[0].partition("#")[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}{mark}{host.rpartition('@')[2]}{slash}{path}"


def with_ending(url: str, ending: str) -> str:
    parts = urlsplit(url)
    return parts._replace(path=parts.path.rpartition(".")[0] + ending).geturl()
