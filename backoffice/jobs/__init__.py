"""Long work in chunks that are safe to repeat, done at once or by Huey's workers."""

from backoffice.jobs.kinds import Kind, Progress, Result, Work, kind_of, no_progress, register
from backoffice.jobs.recovery import MOST_ATTEMPTS, RESTORED, recover, settle_abandoned, settle_restored
from backoffice.jobs.starting import cancel, chunk_size, create, id_chunks, launch, result_of, share_done, wait_for
from backoffice.jobs.working import work_on

__all__ = [
    "MOST_ATTEMPTS",
    "RESTORED",
    "Kind",
    "Progress",
    "Result",
    "Work",
    "cancel",
    "chunk_size",
    "create",
    "id_chunks",
    "kind_of",
    "launch",
    "no_progress",
    "recover",
    "register",
    "result_of",
    "settle_abandoned",
    "settle_restored",
    "share_done",
    "wait_for",
    "work_on",
]
