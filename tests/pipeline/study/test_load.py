import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.load import load_study, study_from
from pipeline.study.plans import PlanSpec
from pipeline.study.sites import SitesSpec
from pipeline.study.study import StudySpec
from tests.village import STUDY, edit


def refusal(study, **options):
    with pytest.raises(InputError) as caught:
        load_study(study, **options)
    return str(caught.value)


def test_defaults(write_study):
    path = write_study('[demand]\npath = "a.csv"\n[sites]\npath = "data/My shops.csv"')
    study = load_study(path.parent)
    assert study.name == path.parent.name
    assert [spec.group for spec in study.sites] == ["My shops"]
    assert (study.travel.source, study.travel.unit) == ("straight", "km")
    assert {name: spec.probability for name, spec in study.scenarios.items()} == {"base": 1}


def test_all_mistakes_come_together(write_study):
    study = write_study(
        """
        [demand]
        path = "hamlet.csv"
        populaton = "people"
        [[sites]]
        generate = "demnad"
        [scenario.dry]
        [scenarios.wet]
        probability = 0.5
        [plans.one]
        model = "max_cover"
        add = 2
        witin = 3
        [plans.two]
        model = "p_median"
        add = -1
        [plans.three]
        model = "p_median"
        add = 1
        candidates_from = "on"
        scenarios = ["wett"]
        """,
        hamlets_csv="id\n",
    )
    message = refusal(study, check_files=True)
    for part in [
        'demand.populaton: unknown key. Did you mean "population"?',
        "sites[1].generate: should be 'demand', 'grid', 'ippp' or 'links', not 'demnad'.",
        'scenario: unknown section or key. Did you mean "scenarios"?',
        "scenarios: the probabilities sum to 0.5, not 1",
        'plans.one.witin: unknown key. Did you mean "within"?',
        "plans.two.add: should be greater than or equal to 0, not -1.",
        'plans.three.candidates_from: there is no plan "on". Did you mean "one"?',
        'plans.three.scenarios: there is no scenario "wett". Did you mean "wet"?',
        'hamlet.csv does not exist. Did you mean "hamlets.csv"?',
    ]:
        assert part in message


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ('"hamlets.csv"', r'"C:\Users\me\hamlets.csv"', "single quotes"),
        ('"hamlets.csv"', r'"data\towns.csv"', "single quotes"),
        ('"hamlets.csv"', "“hamlets.csv”", "straight quotes"),
        ('"hamlets.csv"', "hamlets.csv", "needs quotes"),
        ('"hamlets.csv"', '"https://example.org/a.csv"', "as `url`"),
        ("within = 1", "within = 1,5", "decimal point"),
        ("within = 1", 'within = "1"', "plans.cover.within: should be a number, not '1'"),
        ("within = 1", "within = nan", "plans.cover.within"),
        ("[1, 2]", "[1, 1]", "each only once"),
        ("[1, 2]", "[1, 2.5]", "plans.cover.add[2]: should be a whole number, not 2.5"),
        ("[plans.wide]", "[plans.cover]", "once"),
        ("[plans.cover]", "[plans]", "a name of its own"),
        ('"max_cover"', '"maxcover"', "max_cover"),
        ("within = 2", 'within = 2\ncandidates = ["spot"]', 'Did you mean "spots"'),
        ("within = 2", 'within = 2\ncandidates_from = "wide"', "circle"),
        ("within = 2", 'within = 2\ncandidates_from = "cover"', "one list of sites"),
        ("within = 2", "within = 2\nprobabilities = { base = 0.9 }", "sum to 0.9"),
        ("[output]", '[refresh]\ncron = "every day"\n[output]', "Mondays at six"),
        ("[output]", '[refresh]\ntimezone = "Jakarta"\n[output]', "Asia/Jakarta"),
        ("[output]", "[scenarios.x]\nprobability = 1\nmultiplier = 2\n[output]", 'unit = "minutes"'),
        (
            "[output]",
            '[travel]\nsource = "roads"\nplace = "a"\n'
            '[scenarios.x]\nprobability = 1\ncloses_roads = "flood"\n[output]',
            'no hazard "flood"',
        ),
        ("within = 1", "within = " + "[" * 5000 + "]" * 5000, "levels deep"),
        ("within = 1", "a." * 100_000 + "a = 1", "levels deep"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_comes_with_its_remedy(village, old, new, remedy):
    edit(village, old, new)
    assert remedy in refusal(village, check_files=True)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
    ],
)
def test_as_windows_editors_save_it(village, save):
    clean = load_study(village)
    village.write_bytes(save(STUDY))
    assert load_study(village) == clean


def test_a_bare_path_or_url_names_a_source(write_study):
    study = load_study(
        write_study('[demand]\npath = "p.tif"\nzones = "z.shp"\nboundary = "https://example.org/b.json"')
    )
    assert (study.demand.zones.path, study.demand.boundary.url) == ("z.shp", "https://example.org/b.json")


scalars = (
    st.none()
    | st.booleans()
    | st.integers(-2, 3)
    | st.floats()
    | st.sampled_from(["", "a", "demand", "p_median"])
)
values = st.recursive(
    scalars.filter(lambda v: v is not None),
    lambda v: st.lists(v) | st.dictionaries(st.just("a"), v),
    max_leaves=3,
)


def sections(model):
    return st.dictionaries(st.sampled_from(list(model.model_fields)), values, max_size=3)


@given(sections(StudySpec), sections(SitesSpec), sections(PlanSpec))
def test_any_keys_give_a_study_or_a_message(tmp_path_factory, top, sites, plan):
    raw = {"demand": {"path": "a.csv"}, "sites": [sites], "plans": {"p": {"model": "p_median", **plan}}} | top
    with suppress(InputError):
        assert isinstance(study_from(raw, tmp_path_factory.getbasetemp() / "study.toml"), StudySpec)
