"""Keeps a small data directory, which every later version must open: python -m tests.system.keep_release NAME"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.installation import Installation
from tests.system.test_installation import contents


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Installation(folder / "data", sqlite=True) as installation:
            installation.run("migrate")
            installation.run("shell", "-c", "from tests.system.release_data import fill; fill()")
            (folder / "expected.json").write_text(json.dumps(contents(installation, folder / "files")))
            for kind in ("json", "xlsx"):
                installation.run(
                    "export_sheet",
                    "hilden",
                    "--on=2022-01-01",
                    f"--format={kind}",
                    "--out",
                    folder / f"preisblatt.{kind}",
                )
            installation.run("backup", folder / "backup.zip")
            installation.sql("VACUUM")
        with tarfile.open(Path(__file__).parent / "releases" / f"{sys.argv[1]}.tar.xz", "x:xz") as archive:
            for part in (
                "data/netzentgelt.sqlite3",
                "data/documents",
                "expected.json",
                "preisblatt.json",
                "preisblatt.xlsx",
                "backup.zip",
            ):
                archive.add(folder / part, part)


if __name__ == "__main__":
    main()
