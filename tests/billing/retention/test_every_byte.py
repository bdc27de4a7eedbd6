"""An erasure in a real installation, killed and resumed."""

import json
import random
import re
import shutil
import time
import zipfile

from django.db import transaction

from backoffice.backup import write_backup
from tariffs.models import Network
from tests.billing.retention.history import NOW, YEARS, build_history, name_in
from tests.billing.retention.test_erasing import released
from tests.installation import Installation, wait_until


def bytes_in(path):
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as packed:
            return b"".join(map(packed.read, packed.namelist()))
    return path.read_bytes()


def names_in(installation):
    """In every byte of its folder and its database. A PDF is packed, so it counts by being there."""
    paths = [each for each in installation.folder.rglob("*") if each.is_file() and each.parent.name != "backups"]
    found = b"".join(map(bytes_in, paths))
    if "DATABASE_URL" in installation.env:
        installation.sql("CHECKPOINT")
        query = "SELECT pg_read_binary_file(pg_relation_filepath(oid)) FROM pg_class WHERE relkind IN ('r', 't', 'i')"
        found += b"".join(
            bytes(row[0]) for row in installation.sql(f"{query} AND pg_relation_filepath(oid) LIKE 'base/%%'")
        )
    return {int(year) for year in re.findall(rb"quaxberg(\d{4})z", found.lower())}


RESUME = """
from backoffice.jobs.working import work_on_chunk
from backoffice.models import Chunk
chunk = Chunk.objects.get(job__kind="erase")
Chunk.objects.filter(pk=chunk.pk, state="running").update(state="pending")
work_on_chunk(chunk.pk)
"""
RELEASE = """
from django.contrib.auth.models import User
from backoffice.access.actors import Actor
from billing.models import Erasure
from billing.retention.erasures import release
release(Actor(User.objects.get(username="berta"), "command"), Erasure.objects.get().pk)
"""


def test_killed_at_random_it_leaves_no_byte_of_a_name(django_db_setup, django_db_blocker, tmp_path, settings):
    # Rolled back at once, since PostgreSQL keeps deleted rows while any older transaction is open.
    with django_db_blocker.unblock(), transaction.atomic():
        build_history()
        erasure, _ = released(Network.named("hilden"))
        write_backup(tmp_path / "before.zip")
        transaction.set_rollback(True)
    with Installation(tmp_path / "data") as copy:
        assert "wird nicht fortgesetzt" in copy.run("restore", tmp_path / "before.zip")
        shutil.copytree(settings.INBOX / "processed", copy.folder / "inbox/processed")
        orphan = copy.folder / f"documents/messages/{YEARS[0]}/01/lost.edi"
        orphan.parent.mkdir(parents=True)
        orphan.write_text(name_in(YEARS[0]))
        assert names_in(copy) == set(YEARS) and copy.run("retention", "--json")[0]["count"]
        copy.sql("UPDATE backoffice_job SET kind = 'verify' WHERE kind = 'erase'")
        copy.python(RELEASE)
        dice = random.Random(32)
        for _ in range(3):
            process = copy.spawn("shell", "--command", RESUME)
            wait_until(
                lambda own=process: (
                    copy.sql("SELECT backed_up_on FROM billing_erasure")[0][0] or own.returncode is not None
                )
            )
            time.sleep(dice.uniform(0, 1))
            process.kill()
            process.wait()
        copy.python(RESUME)
        [(state, erased)] = copy.sql("SELECT state, CAST(erased AS TEXT) FROM billing_erasure")
        assert state == "done" and sorted(json.loads(erased)) == sorted(erasure.expected)
        copy.run("backup", copy.folder / "after.zip")
        # The invoice for NOW - 9 is dated NOW - 8, and prints its customer.
        assert names_in(copy) == set(range(NOW - 9, NOW - 1)) and not list(copy.folder.rglob("invoices/**/*.pdf"))
        assert "In Ordnung" in copy.run("verify")
