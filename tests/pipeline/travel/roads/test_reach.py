import numpy as np
import pytest

from tests.pipeline.travel.roads.streets import places, plane_study, random_flood, random_town, router_of


@pytest.mark.parametrize("seed", range(8))
def test_the_pieces_in_reach_give_the_trips_of_the_table(make_context, seed):
    rng = np.random.default_rng(seed)
    travel = f'direction = "{("to_site", "from_site")[seed % 2]}"\nstart_minutes = 0.5\n'
    travel += 'timing = "typical"' * (seed % 4 > 1)
    roads = [
        (line, columns | {"highway": "service"} if n % 9 == 4 else columns)
        for n, (line, columns) in enumerate(random_town(rng))
    ]
    router = router_of(plane_study(make_context, roads, travel, random_flood(rng)), "wet")
    sites = places([*rng.uniform(0, 2000, (5, 2)), roads[10][0].coords[0]])
    segment = rng.choice(np.flatnonzero(router.network.joinable), 500)
    along = rng.uniform(0.01, 0.99, segment.size)
    expected = router.door_to_door(places(router.routing.index.position(segment, along)), sites, 3.5).dense()
    assert 0.05 < np.isfinite(expected).mean() < 0.95
    for column, reach in zip(expected.T, router.reach(sites, 3.5), strict=True):
        share = (along[:, None] - reach.low) / (reach.high - reach.low)
        inside = (segment[:, None] == reach.segment) & (share >= 0) & (share <= 1)
        trips = np.where(inside, reach.at_low + share * (reach.at_high - reach.at_low), np.inf)
        np.testing.assert_allclose(trips.min(axis=1, initial=np.inf), column, rtol=1e-8)
