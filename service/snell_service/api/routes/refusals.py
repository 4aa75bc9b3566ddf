"""Why the store did not accept a submission, in words that say whose limit it met and what to do."""

from snell.errors import InvalidRequestError, invalid
from snell_service.api.access import Caller
from snell_service.api.problems import RETRY_SOON, ProblemError
from snell_worker.owners import ANYONE, name_of
from snell_worker.submissions import Outcome


def refusal_for(outcome: Outcome, caller: Caller) -> ProblemError | InvalidRequestError:
    job_store, owner = caller.job_store, caller.owner
    shared = f"the queue depth limit of {job_store.most_waiting:,}"
    whose = f"the owner {name}" if (name := name_of(owner)) else "each owner" if owner == ANYONE else "this key"
    own_queue = f"the limit of {job_store.owners.most_waiting.of(owner) or 0:,} waiting jobs for {whose}"
    own_store = f"the limit of {job_store.owners.most_mib.of(owner) or 0:,} MiB in the store for {whose}"
    match outcome:
        case "key_reused":
            detail = "This Idempotency-Key was used with a different body; use a new key"
            return invalid("/header/Idempotency-Key", detail)
        case "too_many":
            return invalid("/requests", f"The batch can never fit {shared}; split it")
        case "too_many_for_owner":
            return invalid("/requests", f"The batch can never fit {own_queue} (--owner-max-queue); split it")
        case "too_large":
            detail = "With its results this would not fit even in an empty store; split it, or enlarge the store"
            return invalid("", detail)
        case "too_large_for_owner":
            return invalid("", f"With its results this can never fit {own_store} (--owner-store-mib); split it")
        case "queue_full":
            detail = f"This would pass {shared}, which all owners share; wait, or send fewer at once"
            return ProblemError(429, detail, {"Retry-After": "2"}, reason=outcome)
        case "owner_queue_full":
            detail = f"This would pass {own_queue} (--owner-max-queue); wait, or send fewer at once"
            return ProblemError(429, detail, {"Retry-After": "2"}, reason=outcome)
        case "owner_store_full":
            detail = f"This would pass {own_store} (--owner-store-mib). Free some of it: DELETE jobs or batches "
            return ProblemError(429, f"{detail}with ?purge=true", {"Retry-After": "5"}, reason=outcome)
        case "store_full":
            detail = "The job store is full; try again later, or DELETE old jobs or batches with ?purge=true"
            return ProblemError(503, detail, {"Retry-After": "5"}, reason=outcome)
    return ProblemError(503, "The job store lost a part of the batch, and kept none; send it again", RETRY_SOON)
