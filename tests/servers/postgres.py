"""A PostgreSQL server of the test's own."""

import glob
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.servers.process import eventually, free_port, running


def postgres_programs():
    """The folder with `initdb`, or None."""
    found = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
    return Path(found[-1]).parent if found[-1] else None


@contextmanager
def postgres(password="s3cret-pg"):
    """Gives the address of an empty database."""
    programs, port = postgres_programs(), free_port()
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
