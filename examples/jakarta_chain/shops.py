"""Writes shops.csv, the list of own and rival shops that a chain would have at hand.

Its source is the script of a web map, which is downloaded unless LOKASI_DATA holds it as supermarket.geojson.
"""

import ast
import csv
import os
import re
from pathlib import Path

import requests

URL = "https://raw.githubusercontent.com/dianmustofa/buffer/d35c0a44d51077e175b991354b083978511b8361/supermarket.js"
CHAINS = ("Alfamidi", "Alfamart", "Indomaret")


def source() -> str:
    folder = os.environ.get("LOKASI_DATA")
    if folder and (copy := next(Path(folder).expanduser().rglob("supermarket.geojson"), None)):
        return copy.read_text("utf-8")
    reply = requests.get(URL, timeout=60)
    reply.raise_for_status()
    return reply.content.decode("utf-8")


def values(text: str, key: str) -> list[str]:
    """Those of one property. JavaScript leaves the quotes off its keys, and has two kinds for its texts."""
    literal = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|-?[\d.]+"""
    return [str(ast.literal_eval(found)) for found in re.findall(rf'\b{key}"?:\s*({literal})', text)]


def main() -> None:
    text, rows = source(), [["id", "name", "chain", "lon", "lat"]]
    columns = (values(text, key) for key in ("NAMA_BANGU", "KELURAHAN", "X", "Y"))
    for number, (name, zone, lon, lat) in enumerate(zip(*columns, strict=True), 1):
        chain = next((one for one in CHAINS if one.lower() in name.lower().replace(" ", "")), None)
        rows.append([f"shop-{number}", f"{chain or name} {zone.title()}", chain or "Others", lon, lat])
    with Path(__file__).with_name("shops.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


if __name__ == "__main__":
    main()
