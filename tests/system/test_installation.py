"""The command as an administrator meets it, and the data of earlier releases."""

import hashlib
import json
from pathlib import Path

import pytest

from tests.installation import Installation, unpack

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.tar.xz"))

SCHEMA = """
import json
from django.db import connection
from tariffs.models import VatRate
schema, database = {"rates": str(list(VatRate.objects.values_list("valid_from", "percent")))}, connection.introspection
with connection.cursor() as cursor:
    for table in database.table_names():
        columns = [(each.name, each.type_code, each.null_ok) for each in database.get_table_description(cursor, table)]
        rules = [str(sorted(each.items())) for each in database.get_constraints(cursor, table).values()]
        schema[table] = sorted(columns), sorted(rules)
print(json.dumps(schema))
"""


@pytest.fixture(scope="module")
def fresh_schema(tmp_path_factory):
    """A new installation makes its tables from the models, and an upgrade must arrive at the same."""
    with Installation(tmp_path_factory.mktemp("fresh"), sqlite=True) as fresh:
        fresh.run("migrate")
        fresh.run("makemigrations", "--check", "--dry-run")
        return json.loads(fresh.python(SCHEMA))


def contents(installation, out):
    """What a user can get out of an installation."""
    installation.run("export_invoices", "--format=pdf", "--out", out)
    installation.run("export_sheet", "hilden", "--on=2022-01-01", "--format=pdf", "--out", out / "preisblatt.pdf")
    documents = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in out.iterdir()}
    return {"invoices": installation.run("export_invoices", "--json"), "documents": documents}


def holds(found, expected):
    """Later versions may add keys."""
    if isinstance(expected, dict):
        return all(holds(found[key], value) for key, value in expected.items())
    return (
        len(found) == len(expected) and all(map(holds, found, expected))
        if isinstance(expected, list)
        else found == expected
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_releases_data_opens_whole_and_moves_to_another_installation(release, tmp_path, fresh_schema):
    unpack(release, tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    with Installation(tmp_path / "data", sqlite=True) as old, Installation(tmp_path / "new") as new:
        old.run("migrate")
        assert json.loads(old.python(SCHEMA)) == fresh_schema
        assert holds(contents(old, tmp_path / "old-files"), expected)
        old.run("verify")
        assert old.run("corrections", "--check", "--json") == []
        for name in ("preisblatt.json", "preisblatt.xlsx"):
            assert old.run("check_sheet", tmp_path / name, "--json")["errors"] == []
        assert "bereits Daten" in old.attempt("restore", tmp_path / "backup.zip").stderr
        new.run("restore", tmp_path / "backup.zip")
        assert holds(contents(new, tmp_path / "new-files"), expected)
        new.run("verify")
        assert new.run("bill", "--network=hilden", "--until=2022-12-31", "--issue", "--json")["refused"] == []


def test_behind_tls_the_deployment_check_is_clean(tmp_path):
    with Installation(tmp_path, TLS=1, HOSTS="netz.example") as installation:
        assert "no issues" in installation.run("check", "--deploy", "--fail-level=WARNING")
        assert (tmp_path / "secret_key").stat().st_mode & 0o077 == 0


def test_bad_input_exits_with_1_and_a_german_message(tmp_path):
    with Installation(tmp_path) as installation:
        for args, message in (
            (("quote", "hilden", "--on=2022-01-01", "--kwh=1"), "Die Datenbank ist noch nicht eingerichtet"),
            (("quote", "hilden"), "Diese Angaben fehlen: --on, --kwh"),
            (("import_data", "readings", "fehlt.csv"), "fehlt.csv: Datei nicht gefunden"),
        ):
            done = installation.attempt(*args)
            assert (done.returncode, done.stdout, done.stderr.startswith(message)) == (1, "", True), done.stderr
