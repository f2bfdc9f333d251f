"""A matrix need hold only what the study's plans use, and `lokasi check` foresees what it lacks."""

import pytest

import lokasi
from pipeline.steps.check import audits_of
from pipeline.steps.runner import Runner

STUDY = """
[demand]
path = "homes.csv"
[[sites]]
path = "shops.csv"
[travel]
source = "matrix"
path = "times.csv"
separation = "apart.csv"
[output]
report = false
[plans.one]
"""
FILES = {
    "homes_csv": "id,population,lon,lat\na,10,10,50\nb,20,10.1,50\n",
    "shops_csv": "id,role,cost\nR,competitor,\nX,candidate,1\nF,forbidden,\nY,candidate,1\nZ,candidate,1\n",
    "times_csv": "id,X,Y,Z\na,1,9,2\nb,9,1,8\n",
    "apart_csv": "id,X,Y,Z\nX,0,2,6\nY,2,0,5\nZ,6,5,0\n",
}


def test_rivals_and_forbidden_sites_may_be_missing_from_both_tables(write_study):
    (plan,) = lokasi.run(write_study(STUDY + 'model = "p_median"\nadd = 2\nspacing = 3', **FILES))["plans"]
    assert (plan["open"], plan["objective"]) == (["Y", "Z"], 40)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('model = "competitive"\nwithin = 5', 'travel to rival shops, and the matrix lacks "R"'),
        ('model = "p_median"\nadd = 1\ntours = true', 'none between "a" and "b"'),
        ('model = "weber"\nadd = 1\ntours = true', "has yet to place"),
        ('model = "weber"\nadd = 1\nwithin = 5', "`weber` measures distance"),
        ('model = "weber"\nadd = [1, 3]', "only 2 demand points"),
    ],
)
def test_check_refuses_what_a_run_would(write_study, keys, cause):
    with pytest.raises(lokasi.InputError, match=f"plans.one: .*{cause}"):
        list(audits_of(Runner.of(write_study(STUDY + keys, **FILES))))
