"""Addresses of files."""

from pathlib import PurePosixPath
from urllib.parse import unquote


def file_name(url: str, otherwise: str = "download") -> str:
    name = PurePosixPath(unquote(shown(url).partition("://")[2].partition("/")[2]).replace("\\", "/")).name
    return name if name.strip(".") else otherwise


def shown(url: str) -> str:
    """The address without its password or query, either of which may hold a key."""
    scheme, mark, rest = url.partition("?")[0].partition("#")[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}{mark}{host.rpartition('@')[2]}{slash}{path}"


def with_ending(url: str, ending: str) -> str:
    address, mark, query = url.partition("#")[0].partition("?")
    return address.rpartition(".")[0] + ending + mark + query
