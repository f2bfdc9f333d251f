"""A PostgreSQL server of the test's own."""

import glob
import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.servers.process import eventually, free_port, running


def postgres_programs(extension=None):
    """The folder of a whole server that has the extension, or None."""
    found = [*sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"), reverse=True), shutil.which("initdb")]
    for folder in (Path(initdb).resolve().parent for initdb in found if initdb):
        whole = all((folder / program).exists() for program in ("postgres", "pg_isready"))
        if whole and (extension is None or _has_extension(folder, extension)):
            return folder if os.geteuid() != 0 or _has_user("postgres") else None
    return None


def _has_extension(programs, name):
    # Debian keeps them under the server's version; other builds keep them beside the programs.
    debian = Path("/usr/share/postgresql", programs.parent.name)
    shares = [debian, programs.parent / "share", programs.parent / "share" / "postgresql"]
    return any((share / "extension" / f"{name}.control").exists() for share in shares)


def _has_user(name):
    return any(user.pw_name == name for user in pwd.getpwall())


@contextmanager
def postgres(password="s3cret-pg", extension=None):
    """Gives the address of an empty database."""
    programs, port = postgres_programs(extension), free_port()
    # The server refuses to run as root.
    user = {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "password").write_text(password)
        if user:
            shutil.chown(folder, "postgres")
        create = [
            programs / "initdb",
            "data",
            "-U",
            "lokasi",
            "--pwfile=password",
            "-A",
            "password",
            "-E",
            "UTF8",
            "-N",
        ]
        subprocess.run(create, cwd=folder, check=True, capture_output=True, **user)
        serve = [programs / "postgres", "-D", "data", "-p", port, "-h", "127.0.0.1", "-k", folder, "-F"]
        with running(serve, folder / "postgres.log", port, grace=3, cwd=folder, **user):
            ready = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
            eventually(lambda: subprocess.run(ready).returncode == 0, "PostgreSQL")
            yield f"postgresql://lokasi:{password}@127.0.0.1:{port}/postgres"
