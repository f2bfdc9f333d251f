"""Stand-ins for Google, OSRM, Nominatim and Overpass that enforce the services' documented limits."""

import math
import random
import time
from datetime import datetime
from urllib.parse import parse_qs

from tests.pipeline.io.services.server import Response, Server

KEY = "AIzaSyTest-0123456789_only_for_loopback"


def trip(start, end):
    """Seconds and metres between two (lon, lat). Going east is slower, so a swap of direction shows."""
    east, north = (end[0] - start[0]) * math.cos(math.radians(start[1])), end[1] - start[1]
    metres = round(1.3 * 111_200 * math.hypot(east, north))
    return round(metres / (7 if east > 0 else 8)), metres


class Google(Server):
    """Routes, Distance Matrix and Geocoding. `billed` lists the pairs that were answered."""

    TRAFFIC = 2

    def __init__(self):
        super().__init__()
        self.trip = trip
        self.billed, self.no_route, self.places = [], set(), {}
        # Pair -> how many more times its element fails.
        self.failing = {}
        self.knows_traffic, self.over_quota = True, 0
        # The status code of a failing element, and the mode that Routes falls back on.
        self.failure_code, self.fallback = 14, None
        self._used = []

    def answer(self, request):
        if request.path == "/distanceMatrix/v2:computeRouteMatrix":
            return self._routes(request)
        if request.query.get("key") != KEY:
            message = f"The provided API key {request.query.get('key')} is invalid."
            return Response({"status": "REQUEST_DENIED", "error_message": message})
        if request.path == "/maps/api/distancematrix/json":
            return self._matrix(request)
        if request.path == "/maps/api/geocode/json":
            results = self.places.get(request.query["address"], [])
            return Response({"status": "OK" if results else "ZERO_RESULTS", "results": results})
        return Response(b"Not found", 404)

    def _within_quota(self, request, elements, quota):
        if elements + sum(count for when, count in self._used if when > request.time - 60) > quota:
            self.over_quota += 1
            return False
        self._used.append((request.time, elements))
        return True

    def _element(self, pair):
        if self.failing.get(pair):
            self.failing[pair] -= 1
            return "failed"
        self.billed.append(pair)
        return None if pair in self.no_route else self.trip(*pair)

    def _routes(self, request):
        def error(code, status, message):
            return Response([{"error": {"code": code, "status": status, "message": message}}], code)

        body, mask = request.json, request.headers.get("X-Goog-FieldMask", "").split(",")
        if (key := request.headers.get("X-Goog-Api-Key")) != KEY:
            return error(400, "INVALID_ARGUMENT", f"API key not valid: {key}. Please pass a valid API key.")
        starts, ends = (
            [
                (spot["longitude"], spot["latitude"])
                for spot in (p["waypoint"]["location"]["latLng"] for p in body[side])
            ]
            for side in ("origins", "destinations")
        )
        preference, leaving = body.get("routingPreference"), body.get("departureTime")
        mistakes = {
            "no field mask": mask == [""],
            "too many elements": len(starts) * len(ends)
            > (100 if preference == "TRAFFIC_AWARE_OPTIMAL" else 625),
            "unknown mode": body["travelMode"] not in ("DRIVE", "WALK", "BICYCLE"),
            "a preference needs DRIVE": preference and body["travelMode"] != "DRIVE",
            "a time needs traffic": leaving and not preference,
            "time in the past": leaving and datetime.fromisoformat(leaving).timestamp() < time.time(),
            "a model needs OPTIMAL": "trafficModel" in body and preference != "TRAFFIC_AWARE_OPTIMAL",
        }
        for message in (message for message, made in mistakes.items() if made):
            return error(400, "INVALID_ARGUMENT", message)
        if not self._within_quota(request, len(starts) * len(ends), 3_000):
            return error(429, "RESOURCE_EXHAUSTED", "Quota exceeded")
        elements = []
        for i, start in enumerate(starts):
            for j, end in enumerate(ends):
                found = self._element((start, end))
                element = {
                    "originIndex": i,
                    "destinationIndex": j,
                    "status": {},
                    "condition": "ROUTE_NOT_FOUND",
                }
                if found == "failed":
                    element["status"] = {"code": self.failure_code, "message": "Backend unavailable"}
                elif found:
                    in_traffic = preference and self.fallback != "FALLBACK_TRAFFIC_UNAWARE"
                    seconds = found[0] * (self.TRAFFIC if in_traffic else 1)
                    if preference and self.fallback:
                        element["fallbackInfo"] = {"routingMode": self.fallback, "reason": "LATENCY_EXCEEDED"}
                    element |= {
                        "condition": "ROUTE_EXISTS",
                        "duration": f"{seconds}s",
                        "distanceMeters": found[1],
                    }
                elements.append(
                    {name: value for name, value in element.items() if name in mask and value != 0}
                )
        random.Random(len(self.requests)).shuffle(elements)
        return Response(elements)

    def _matrix(self, request):
        query = request.query
        starts, ends = (
            [tuple(map(float, spot.split(",")))[::-1] for spot in query[side].split("|")]
            for side in ("origins", "destinations")
        )
        leaving = query.get("departure_time")
        mistakes = {
            "MAX_DIMENSIONS_EXCEEDED": max(len(starts), len(ends)) > 25,
            "MAX_ELEMENTS_EXCEEDED": len(starts) * len(ends) > 100,
            "INVALID_REQUEST": int(leaving) < time.time() if leaving not in (None, "now") else False,
        }
        for status in (status for status, made in mistakes.items() if made):
            return Response({"status": status, "rows": []})
        if not self._within_quota(request, len(starts) * len(ends), 60_000):
            return Response({"status": "OVER_QUERY_LIMIT", "rows": []})

        def element(pair):
            found = self._element(pair)
            if found in ("failed", None):
                return {"status": "NOT_FOUND" if found else "ZERO_RESULTS"}
            usual = {"status": "OK", "duration": {"value": found[0]}, "distance": {"value": found[1]}}
            slow = {"duration_in_traffic": {"value": found[0] * self.TRAFFIC}}
            return usual | slow if leaving and self.knows_traffic else usual

        return Response(
            {"status": "OK", "rows": [{"elements": [element((a, b)) for b in ends]} for a in starts]}
        )


def google_place(lon, lat, name, kind="ROOFTOP", **more):
    geometry = {"location": {"lat": lat, "lng": lon}, "location_type": kind}
    return {"formatted_address": name, "place_id": f"id-{len(name)}", "geometry": geometry, **more}


class Osrm(Server):
    def __init__(self, max_table_size=100):
        super().__init__()
        self.max_table_size, self.no_route, self.road_m, self.trip = max_table_size, set(), {}, trip
        # Pair -> the seconds and metres that a table gives for it in error.
        self.wrong = {}

    def answer(self, request):
        service, _, spots = request.path.rpartition("/")
        if service not in ("/table/v1/driving", "/route/v1/driving"):
            return Response({"code": "InvalidUrl", "message": "URL string malformed"}, 400)
        points = [tuple(map(float, spot.split(","))) for spot in spots.split(";")]
        if service.startswith("/route"):
            seconds, metres = self.trip(*points)
            return Response({"code": "Ok", "routes": [{"duration": seconds, "distance": metres}]})
        starts, ends = (
            [points[int(k)] for k in request.query[side].split(";")] for side in ("sources", "destinations")
        )
        if len(starts) * len(ends) > self.max_table_size**2:
            return Response({"code": "TooBig", "message": "Too many table coordinates"}, 400)
        for k, radius in enumerate(filter(None, request.query.get("radiuses", "").split(";"))):
            if self.road_m.get(points[k], 0) > float(radius):
                message = f"Could not find a matching segment for coordinate {k}"
                return Response({"code": "NoSegment", "message": message}, 400)
        body = {"code": "Ok"}
        for k, name in enumerate(("duration", "distance")):
            if name in request.query.get("annotations", "duration"):
                body[f"{name}s"] = [
                    [
                        None if (a, b) in self.no_route else self.wrong.get((a, b), self.trip(a, b))[k]
                        for b in ends
                    ]
                    for a in starts
                ]
        for side, chosen in (("sources", starts), ("destinations", ends)):
            body[side] = [{"location": point, "distance": self.road_m.get(point, 3.0)} for point in chosen]
        return Response(body)


class OpenStreetMap(Server):
    """Nominatim's /search and Overpass's /interpreter. `least_gap` is the public server's rate limit."""

    def __init__(self, least_gap=0.0):
        super().__init__()
        self.places, self.elements, self.least_gap = {}, [], least_gap

    def answer(self, request):
        if "Lokasi" not in request.headers["User-Agent"]:
            return Response(b"Identify your application", 403)
        if len(self.requests) > 1 and request.time - self.requests[-2].time < self.least_gap:
            return Response(b"Blocked", 403)
        if request.path == "/search":
            return Response(self.places.get(request.query["q"], []))
        if request.path == "/interpreter" and "poly:" in parse_qs(request.body.decode())["data"][0]:
            return Response({"elements": self.elements})
        return Response(b"Not found", 404)


def osm_place(lon, lat, name, rank=30, **more):
    box = [str(lat - 0.01), str(lat + 0.01), str(lon - 0.01), str(lon + 0.01)]
    return {
        "lat": str(lat),
        "lon": str(lon),
        "display_name": name,
        "place_rank": rank,
        "boundingbox": box,
        **more,
    }
