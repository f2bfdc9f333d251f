"""Geocoding a study's addresses."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.distance import in_space
from pipeline.errors import InputError
from pipeline.inputs.geocoding.area import StudyArea, area_of_most, study_area
from pipeline.inputs.geocoding.hit import Hit
from pipeline.inputs.geocoding.online import ONLINE_GEOCODERS
from pipeline.inputs.geocoding.review import FILE, Review, Row, address_key
from pipeline.io.context import Context
from pipeline.io.readers.addresses import wanted_addresses
from pipeline.io.readers.names import fold
from pipeline.io.services.estimate import Estimate
from pipeline.study.geocode import GeocodeSpec
from pipeline.wording import listed, listed_text, quoted

# This many different addresses on one point are a geocoder's fallback, not neighbours.
CROWD = 3
# A service's other hits count as other places from this far away.
ELSEWHERE_M = 1_000.0
LONGEST_ADDRESS = 500
COLUMNS = ["address", "lon", "lat", "match", "precision", "source", "status", "problem", "review_file"]


@dataclass
class Verdict:
    """The outcome of geocoding one address.

    `status` is "matched", "accepted", "corrected" or "review".
    """

    address: str
    hit: Hit | None
    problem: str = ""
    status: str = "matched"


def geocode(context: Context) -> pd.DataFrame:
    """A row for each distinct address. One that is held for review has no position."""
    spec, wanted = _spec(context), _wanted(context)
    addresses = _distinct(wanted)
    review = Review(context)
    asked = [address for address in addresses if not review.of(address).position]
    area = study_area(context, wanted["source"].eq("demand").any()) if addresses else None
    found = dict(zip(asked, _look_up(context, spec, asked), strict=True))
    # A long job gives the user time to go on correcting the file.
    review = Review(context)
    typed = {address: spot for address in addresses if (spot := review.of(address).position)}
    found = {address: found.get(address, []) for address in addresses if address not in typed}
    if area is None:
        area = area_of_most(np.array([(hits[0].lon, hits[0].lat) for hits in found.values() if hits]))
    verdicts = [_judge(address, hits, area, spec) for address, hits in found.items()]
    _mark_crowds(verdicts, spec)
    for verdict in (verdict for verdict in verdicts if verdict.problem):
        agreed = verdict.hit and address_key(review.of(verdict.address).accepted or "") == _match_key(
            verdict.hit
        )
        verdict.status = "accepted" if agreed else "review"
    _check_typed(context, typed, area)
    review.hold(_review_rows([verdict for verdict in verdicts if verdict.status == "review"], wanted, spec))
    verdicts += [
        Verdict(address, Hit(*spot, "", "place"), status="corrected") for address, spot in typed.items()
    ]
    _report(context, spec, verdicts)
    by_key = {address_key(verdict.address): verdict for verdict in verdicts}
    rows = [_result(address, by_key[address_key(address)], spec) for address in wanted["address"].unique()]
    return pd.DataFrame(rows, columns=COLUMNS).astype(
        {key: float if key in ("lon", "lat") else "str" for key in COLUMNS}
    )


def estimate(context: Context) -> Estimate | None:
    """What `geocode` would buy; None for a free geocoder. Sends nothing."""
    spec = context.study.geocode
    if spec is None or not spec.geocoder.paid:
        return None
    review = Review(context)
    addresses = [address for address in _distinct(_wanted(context)) if not review.of(address).position]
    return ONLINE_GEOCODERS[spec.source](context, spec).estimate(addresses)


def _spec(context: Context) -> GeocodeSpec:
    assert context.study.geocode is not None
    return context.study.geocode


def _wanted(context: Context) -> pd.DataFrame:
    wanted = wanted_addresses(context)
    for row in wanted[wanted["address"].str.len() > LONGEST_ADDRESS].head(1).itertuples():
        raise InputError(
            f"{row.source}, {quoted(row.row_id)}: the address is over {LONGEST_ADDRESS} characters long. "
            "Check that `address` names the right column."
        )
    return wanted


def _distinct(wanted: pd.DataFrame) -> list[str]:
    """One spelling of each address, the same one in whatever order the rows stand."""
    return list({address_key(address): address for address in sorted(wanted["address"])}.values())


def _look_up(context: Context, spec: GeocodeSpec, addresses: list[str]) -> list[list[Hit]]:
    if not addresses:
        return []
    if spec.geocoder.remote:
        return ONLINE_GEOCODERS[spec.source](context, spec).find(addresses)
    from pipeline.inputs.geocoding.entries import read_gazetteer

    gazetteer = read_gazetteer(context, spec)
    return [gazetteer.find(address) for address in addresses]


def _judge(address: str, hits: list[Hit], area: StudyArea | None, spec: GeocodeSpec) -> Verdict:
    if not hits:
        return Verdict(address, None, "not found")
    inside = area.holds(np.array([(hit.lon, hit.lat) for hit in hits])) if area else np.ones(len(hits), bool)
    if not inside.any():
        return Verdict(address, hits[0], "outside the study area")
    best, *others = (hit for hit, keep in zip(hits, inside, strict=True) if keep)
    if best.partial:
        problem = f"partial match, one of {len(others) + 1}" if others else "partial match"
        if best.unconfirmed:
            problem += (
                f'; the gazetteer cannot confirm "{best.unconfirmed}" (`ignore` under [geocode] overlooks it)'
            )
        return Verdict(address, best, problem)
    if spec.geocoder.lists_lesser_hits:
        others = [hit for hit in others if hit.precision == best.precision == "address"]
    space = in_space(np.array([(hit.lon, hit.lat) for hit in [best, *others] if not hit.partial]))
    least = ELSEWHERE_M if spec.geocoder.remote else 0
    rivals = int((np.linalg.norm(space - space[0], axis=1) > least).sum())
    return Verdict(address, best, f"{rivals + 1} places match" if rivals else "")


def _mark_crowds(verdicts: list[Verdict], spec: GeocodeSpec) -> None:
    on_spot: dict[tuple[float, float], list[Verdict]] = {}
    for verdict in verdicts:
        if verdict.hit:
            on_spot.setdefault((round(verdict.hit.lon, 5), round(verdict.hit.lat, 5)), []).append(verdict)
    for crowd in on_spot.values():
        # A gazetteer's whole match is the user's own name for that place, however it was spelt.
        names = {fold(v.hit.match if v.hit and not spec.geocoder.remote else v.address) for v in crowd}
        for verdict in crowd if len(names) >= CROWD else []:
            verdict.problem = "; ".join(
                filter(None, [verdict.problem, f"{len(names)} addresses on one point"])
            )


def _match_key(hit: Hit) -> str:
    return address_key(hit.match) or "unnamed"


def _check_typed(context: Context, typed: dict[str, tuple[float, float]], area: StudyArea | None) -> None:
    if area is None or not typed:
        return
    spots = np.array(list(typed.values()))
    outside = ~area.holds(spots)
    for address, spot in zip(np.array(list(typed))[outside], spots[outside], strict=True):
        if abs(spot[0]) <= 90 and area.holds(spot[None, ::-1])[0]:
            raise InputError(
                f"{FILE}: {quoted(address)} is outside the study area, but inside it with lon and lat swapped. "
                "Swap them: online maps show the latitude first."
            )
    if outside.any():
        names = listed_text(np.array(list(typed))[outside].tolist())
        context.audit.warn("geocoding", f"{FILE} puts {names} outside the study area.")


def _review_rows(held: list[Verdict], wanted: pd.DataFrame, spec: GeocodeSpec) -> list[Row]:
    users: dict[str, list[str]] = {}
    for row in wanted.itertuples():
        users.setdefault(address_key(row.address), []).append(f"{row.source}: {row.row_id}")
    rows = []
    for verdict in held:
        hit, used_by = verdict.hit, users[address_key(verdict.address)]
        rows.append(
            {
                "address": verdict.address,
                "problem": verdict.problem,
                "match": (hit.match.strip() or "unnamed") if hit else "",
                "precision": hit.precision if hit else "",
                "source": spec.source,
                "map": _link(hit, spec) if hit else "",
                "rows": listed(used_by, len(used_by), 3),
            }
        )
    return rows


def _link(hit: Hit, spec: GeocodeSpec) -> str:
    return ONLINE_GEOCODERS[spec.source].link(hit) if spec.geocoder.remote else hit.osm_link


def _result(address: str, verdict: Verdict, spec: GeocodeSpec) -> list[object]:
    hit, typed = verdict.hit, verdict.status == "corrected"
    position = [hit.lon, hit.lat] if hit and verdict.status != "review" else [np.nan, np.nan]
    match = [None, "typed"] if typed else [hit.match, hit.precision] if hit else [None, None]
    return [
        address,
        *position,
        *match,
        FILE if typed else spec.source,
        verdict.status,
        verdict.problem or None,
        FILE,
    ]


def _report(context: Context, spec: GeocodeSpec, verdicts: list[Verdict]) -> None:
    audit = context.audit
    if not verdicts:
        audit.warn("geocoding", "[geocode] had nothing to do: no row has an `address` and lacks coordinates.")
        return
    statuses = Counter(verdict.status for verdict in verdicts)
    words = {
        "matched": "matched",
        "accepted": "accepted in review",
        "corrected": "placed by hand",
        "review": "held",
    }
    tally = ", ".join(f"{statuses[status]:,} {word}" for status, word in words.items() if statuses[status])
    audit.note("geocoding", f"Addresses geocoded by {spec.source}: {tally}.")
    for precision, where in (("street", "street"), ("area", "town or district")):
        rough = [
            v.address for v in verdicts if v.status != "review" and v.hit and v.hit.precision == precision
        ]
        if rough:
            audit.assume(
                "geocoding",
                f"The middle of its {where} stands for {len(rough):,} of the addresses: {listed_text(rough, 3)}.",
            )
