"""Takes in a frame. The file is safely stored before any row points at it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import IO, Any

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from observations_app.files import space, store
from observations_app.frames import queue
from observations_app.frames.priority import priority_of
from observations_app.models.frame import MAX_FILE_NAME, Frame
from observations_app.models.observation import Observation
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.formats.containers import Member, Refusal, members
from observations_app.pipeline.formats.files import check_frame
from observations_app.pipeline.header.stated import Stated, with_stated
from observations_app.recording import note_frame_sent
from observations_app.standing import lock_standing
from openastro.core.tables.cells import clean
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target


class OtherFrameError(Exception):
    """The observation already has a frame, and it is not this one."""


@dataclass
class Upload:
    """What became of a file, which may be a zip or a cube of many frames."""

    frames: list[tuple[Frame, bool]] = field(default_factory=list)  # each with whether it is new
    refused: list[Refusal] = field(default_factory=list)


def max_upload_bytes() -> int:
    return int(settings.OPENASTRO_MAX_UPLOAD_MB * 2**20)


def upload_frames(
    site: Site,
    file: IO[bytes],
    now: datetime,
    target: Target | None = None,
    pointing: Pointing | None = None,
    stated: Stated | None = None,
) -> Upload:
    """Store the frames of a file, which have no observations yet.

    Raises FrameError for a file without a frame, and StorageDownError. Sending the file again
    after that adds the frames that are missing. `stated.name` may give the file's folder too.
    """
    known = site.frames.all()
    target = pointing.target if pointing else target
    if target:
        known = known.filter(named_target=target) | known.filter(observation__target=target)
    else:
        known = known.uploaded()
    stated, upload = stated or Stated(), Upload()
    aim = {"named_target": target, "named_pointing": pointing}
    for member in members(file, stated.name or _name_of(file), max_upload_bytes()):
        if isinstance(member, Refusal):
            upload.refused.append(member)
        elif stated.start and member.file is not file:
            raise FrameError("One start time cannot hold for all the frames of a zip or a cube.")
        else:
            upload.frames.append(_take(site, member, stated, now, known, standalone=True, **aim))
    if not upload.frames:
        first = upload.refused[0]
        raise type(first.error)(f"No frame in it can be read. {first.name}: {first.error}")
    return upload


def upload_frame(
    site: Site,
    file: IO[bytes],
    now: datetime,
    target: Target | None = None,
    pointing: Pointing | None = None,
) -> tuple[Frame, bool]:
    """As `upload_frames`, but return the first frame, and whether it is new."""
    return upload_frames(site, file, now, target, pointing).frames[0]


def attach_frame(observation: Observation, file: IO[bytes], now: datetime) -> tuple[Frame, bool]:
    """Store an observation's frame. Raises as `upload_frames` does, and OtherFrameError."""
    member = Member(_name_of(file), file, check_frame(file, max_upload_bytes()))
    known = Frame.objects.filter(observation=observation)
    return _take(observation.site, member, Stated(), now, known, observation=observation)


@transaction.atomic
def state_time(frames: QuerySet[Frame], stated: Stated, now: datetime) -> int:
    """Measure frames again with what their sender now says. Returns how many that changes."""
    said = {name: value for name, value in _stated_fields(stated).items() if value is not None}
    ids = (
        list(frames.filter(file_removed_at=None).exclude(**said).values_list("pk", flat=True))
        if said
        else []
    )
    if stated.utc_offset_hours is not None:
        said.setdefault("stated_start", None)
    changing = Frame.objects.filter(pk__in=ids)
    changing.update(**said)
    queue.nudge(len(queue.reset(changing, now)))
    return len(ids)


def _stated_fields(stated: Stated) -> dict[str, Any]:
    return {
        "stated_start": stated.start,
        "stated_exposure_sec": stated.exposure_sec,
        "utc_offset_hours": stated.utc_offset_hours,
    }


def _name_of(file: IO[bytes]) -> str:
    return str(getattr(file, "name", "")).rpartition("/")[2]


def _take(
    site: Site, member: Member, stated: Stated, now: datetime, known: QuerySet[Frame], **fields: Any
) -> tuple[Frame, bool]:
    sha256, size_bytes = store.sha256_and_size(member.file)
    path = store.frame_path(site.pk, sha256, member.found.suffix)
    observation = fields.get("observation")

    def refuse_a_second_frame() -> None:
        if observation and known.exclude(sha256=sha256).exists():
            raise OtherFrameError("This observation already has a different frame.")

    refuse_a_second_frame()
    space.check_quota(site, sha256, size_bytes)
    space.check_disk(size_bytes)
    # Writing a known file again costs little, and mends a stored copy that was lost or altered.
    store.put(path, member.file)
    name = clean(member.name)[-MAX_FILE_NAME:]
    cards = with_stated(member.found.cards, replace(stated, name=name))
    target = observation.target if observation else fields["named_target"]
    with transaction.atomic():
        lock_standing(site)
        refuse_a_second_frame()
        expired = site.frames.filter(sha256=sha256).exclude(file_removed_at=None)
        if expired.exists() and not store.exists(path):  # It expired in this very moment.
            store.put(path, member.file)
        earlier = known.filter(sha256=sha256).values_list("pk", flat=True).first()
        if earlier is None:
            frame = Frame(
                site=site,
                file_name=name,
                fits_path=path,
                sha256=sha256,
                size_bytes=size_bytes,
                fits_header=member.found.cards,
                uploaded_at=now,
                queued_at=now,
                priority=priority_of(site, cards, target, now),
                **_stated_fields(stated),
                **fields,
            )
            frame.save(force_insert=True)
            if observation:
                note_frame_sent(observation.pk)
            queue.nudge()
    # Outside the site's lock, for which a worker that holds such a frame may be waiting.
    expired.update(file_removed_at=None, uploaded_at=now)
    if earlier is None:
        return frame, True
    state_time(Frame.objects.filter(pk=earlier, standalone=True), stated, now)
    return Frame.objects.get(pk=earlier), False
