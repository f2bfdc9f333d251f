"""The GeoPackage's layers as PostGIS tables, replaced in one transaction."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError, ServiceError
from pipeline.study.environment import POSTGIS_URL, Environment

if TYPE_CHECKING:
    import pandas as pd
    from psycopg import Connection

TYPES = {"f": "double precision", "i": "bigint", "b": "boolean"}


def database_address(environment: Environment) -> str:
    if not environment.postgis_url:
        raise InputError(
            f"output.postgis needs the database's address. Put {POSTGIS_URL}=postgresql://USER:PASSWORD@HOST/DATABASE "
            "in .env beside the study."
        )
    return environment.postgis_url


@contextmanager
def replacing_tables(
    study: str, schema: str | None, geopackage: bytes, environment: Environment
) -> Iterator[None]:
    """Writes the tables, and commits them only if the block ends well. Without `schema` it does nothing."""
    if schema is None:
        yield
        return
    try:
        import psycopg
    except ImportError:
        raise InputError(
            'output.postgis needs the `postgis` extra: pip install ".[postgis]" in a clone.'
        ) from None
    fault: Exception
    try:
        with _connect(environment) as database:
            _replace(database, f"Written by Lokasi for the study {study}", schema, _layers(geopackage))
            yield
        return
    except psycopg.OperationalError as error:
        fault = ServiceError(f"The PostGIS export failed, and its earlier tables stand: {error}")
    except psycopg.Error as error:
        fault = InputError(
            f'PostGIS refused the export to schema "{schema}", and its earlier tables stand: {error}'
        )
    raise fault


def _connect(environment: Environment) -> "Connection[Any]":
    import psycopg

    try:
        return psycopg.connect(database_address(environment), connect_timeout=20)
    except psycopg.Error as error:
        # A mistyped address is quoted back in parts, and any part may be the password.
        refused = "authentication failed" in str(error) or "does not exist" in str(error)
        unreadable = not isinstance(error, psycopg.OperationalError)
    if refused or unreadable:
        raise InputError(
            f"PostgreSQL does not accept {POSTGIS_URL}. Check its form, user, password and database."
        )
    raise ServiceError(f"The PostgreSQL server in {POSTGIS_URL} cannot be reached. Check its host and port.")


def _layers(geopackage: bytes) -> "dict[str, pd.DataFrame]":
    import pyogrio

    layers = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")
        for name, _ in pyogrio.list_layers(io.BytesIO(geopackage)):
            about = pyogrio.read_info(io.BytesIO(geopackage), layer=name)
            # A missing value would turn whole numbers and flags into floats.
            kinds = {"i": "Int64", "b": "boolean"}
            exact = {
                field: kinds[kind[0]]
                for field, kind in zip(about["fields"], about["dtypes"], strict=True)
                if kind[0] in kinds
            }
            if name != "layer_styles":
                layers[name] = pyogrio.read_dataframe(io.BytesIO(geopackage), layer=name).astype(exact)
                layers[name].attrs["kind"] = about["geometry_type"]
    return layers


def _replace(database: "Connection[Any]", mark: str, schema: str, layers: "dict[str, pd.DataFrame]") -> None:
    from psycopg.sql import SQL, Identifier

    database.execute("SET LOCAL lock_timeout = '120s'")
    database.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"lokasi {schema}"])
    if not database.execute("SELECT 1 FROM pg_extension WHERE extname = 'postgis'").fetchone():
        database.execute("CREATE EXTENSION postgis")
    if not database.execute("SELECT 1 FROM pg_namespace WHERE nspname = %s", [schema]).fetchone():
        database.execute(SQL("CREATE SCHEMA {}").format(Identifier(schema)))
    there = dict(
        database.execute(
            "SELECT relname, obj_description(c.oid, 'pg_class') FROM pg_class c "
            "JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = %s",
            [schema],
        ).fetchall()
    )
    for name, comment in there.items():
        if name in layers and comment != mark:
            raise InputError(
                f'The table "{schema}"."{name}" was not written for this study, so it is left alone. '
                "Name another schema as `postgis` under [output]."
            )
        if name not in layers and comment == mark:
            database.execute(SQL("DROP TABLE {}").format(Identifier(schema, name)))
    for name, layer in layers.items():
        _write(database, mark, schema, name, layer)


def _write(database: "Connection[Any]", mark: str, schema: str, name: str, layer: "pd.DataFrame") -> None:
    import pandas as pd
    import shapely
    from psycopg.sql import SQL, Identifier, Literal

    table, values = Identifier(schema, name), pd.DataFrame(layer)
    columns = {str(column): TYPES.get(kind.kind, "text") for column, kind in values.dtypes.items()}
    if "geometry" in values:
        srid = 4326 if layer.crs and layer.crs.to_epsg() == 4326 else 0
        columns["geometry"] = f"geometry({layer.attrs['kind']}{f',{srid}' if srid else ''})"
        shapes = shapely.set_srid(values["geometry"].to_numpy(), srid)
        values["geometry"] = shapely.to_wkb(shapes, hex=True, include_srid=True)
    before = database.execute(
        "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute "
        "WHERE attrelid = to_regclass(%s) AND attnum > 1 AND NOT attisdropped ORDER BY attnum",
        [table.as_string(database)],
    ).fetchall()
    if before == list(columns.items()):
        # Keeping the table keeps the user's views and grants on it.
        database.execute(SQL("DELETE FROM {}").format(table))
    else:
        fields = SQL(", ").join(
            SQL("{} {}").format(Identifier(column), SQL(kind)) for column, kind in columns.items()
        )
        database.execute(SQL("DROP TABLE IF EXISTS {}").format(table))
        database.execute(SQL("CREATE TABLE {} (fid integer PRIMARY KEY, {})").format(table, fields))
        database.execute(SQL("COMMENT ON TABLE {} IS {}").format(table, Literal(mark)))
        if "geometry" in columns:
            database.execute(SQL("CREATE INDEX ON {} USING gist (geometry)").format(table))
    with database.cursor().copy(SQL("COPY {} FROM STDIN").format(table)) as copy:
        for number, row in enumerate(
            values.astype(object).where(values.notna(), None).to_numpy().tolist(), 1
        ):
            copy.write_row([number, *row])
