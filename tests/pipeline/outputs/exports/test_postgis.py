import pytest

import lokasi
from tests.servers.postgres import postgres, postgres_programs
from tests.village import contents, edit

SCHEMA = "O'Neil\"; DROP"
QUOTED = '"O\'Neil""; DROP"'


def test_tables_are_replaced_together_or_not_at_all(village, need, monkeypatch):
    import psycopg

    need(postgres_programs("postgis"), "PostgreSQL with PostGIS is not installed")
    hamlets = village.with_name("hamlets.csv")
    edit(hamlets, "id,x,y", "id,lon,lat")
    edit(hamlets, "b,1", "=1+1 O'Neil,1")
    edit(village, 'crs = "plane"\n', "")
    edit(village, "within = 1", "within = 120")
    edit(village, "[output]", f"[output]\npostgis = '''{SCHEMA}'''")
    with pytest.raises(lokasi.InputError, match="LOKASI_POSTGIS_URL"):
        lokasi.run(village)

    with postgres(extension="postgis") as address, psycopg.connect(address, autocommit=True) as database:

        def ask(query):
            return database.execute(query.replace("@", QUOTED)).fetchall()

        monkeypatch.setenv("LOKASI_POSTGIS_URL", address)
        lokasi.run(village)
        first = "SELECT id, ST_AsEWKT(geometry) FROM @.sites WHERE plan = 'cover' AND \"add\" = 1"
        assert ask(first) == [("=1+1 O'Neil", "SRID=4326;POINT(1 0)")]
        database.execute(f"CREATE VIEW mine AS SELECT sum(population) FROM {QUOTED}.demand")

        edit(hamlets, "e,4,0,40", "e,4,0,400")
        lokasi.run(village)
        assert (ask(first)[0][0], ask("SELECT * FROM mine")) == ("d", [(670,)])

        # The sites are written before the demand is refused, and must not stay.
        before = contents(village.parent / "out")
        database.execute(f"ALTER TABLE {QUOTED}.demand ADD CHECK (population > 5)")
        edit(hamlets, "e,4,0,400", "e,4,0,4")
        with pytest.raises(lokasi.InputError, match="earlier tables stand"):
            lokasi.run(village)
        assert (ask(first)[0][0], ask("SELECT * FROM mine")) == ("d", [(670,)])
        assert contents(village.parent / "out") == before

        database.execute("CREATE TABLE public.sites AS SELECT 1 AS theirs")
        edit(village, SCHEMA, "public")
        with pytest.raises(lokasi.InputError, match="left alone"):
            lokasi.run(village)
        assert ask("SELECT * FROM public.sites") == [(1,)]

        for wrong in (address.replace("s3cret-pg", "s3cret-no"), address.replace("s3cret-pg", "s3cret%zz")):
            monkeypatch.setenv("LOKASI_POSTGIS_URL", wrong)
            with pytest.raises(lokasi.InputError, match="does not accept") as refused:
                lokasi.run(village)
            assert "s3cret" not in str(refused.value) and refused.value.__context__ is None
    assert not any(b"s3cret" in file.read_bytes() for file in village.parent.rglob("*") if file.is_file())
