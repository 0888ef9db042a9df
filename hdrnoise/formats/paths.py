"""Finding the files that a name, a folder or a glob means."""

import glob
import re
import unicodedata
from pathlib import Path

from hdrnoise.formats.records import record_naming
from hdrnoise.model.errors import InputError, UsageError

RAW_SUFFIXES = frozenset(
    ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .gpr .iiq .k25 .kdc .mef .mos .mrw .nef .nrw .orf .ori .pef .raf "
    ".raw .rw2 .rwl .sr2 .srf .srw .x3f".split()
)
_PLAIN_SUFFIXES = frozenset((".jpg", ".jpeg", ".jpe", ".png", ".tif", ".tiff", ".pgm", ".ppm", ".pnm"))
PICTURE_SUFFIXES = _PLAIN_SUFFIXES | {".heic", ".heif", ".hif", ".avif", ".jxl", ".webp", ".bmp"}
HDR_SUFFIXES = frozenset((".exr", ".hdr", ".pic", ".pfm"))
PHOTOGRAPH_SUFFIXES = RAW_SUFFIXES | PICTURE_SUFFIXES
FRAME_SUFFIXES = PHOTOGRAPH_SUFFIXES | HDR_SUFFIXES
PICTURE_NAMES = "JPEG, HEIF, AVIF, JPEG XL, WebP, PNG, BMP, TIFF, PGM, EXR, .hdr or PFM"
LIST_SUFFIXES = frozenset((".hdrgen", ".txt", ".csv", ".tsv", ".lst", ".list"))


def natural_key(path: Path) -> tuple[list[tuple[int, str]], str]:
    """Sorts ``img2`` before ``img10``."""
    pieces = re.split(r"([0-9]+)", str(path).lower())
    return [(int(piece), "") if index % 2 else (-1, piece) for index, piece in enumerate(pieces)], str(path)


def files_in(folder: Path, suffixes: frozenset[str] = FRAME_SUFFIXES) -> list[Path]:
    """In natural name order, without hidden files."""
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its name and permissions.") from None
    return sorted(
        (entry for entry in entries if entry.suffix.lower() in suffixes and not entry.is_dir()), key=natural_key
    )


def without_twin_pictures(paths: list[Path]) -> list[Path]:
    """Of each RAW+JPEG pair the RAW file, and of a JPEG beside a HEIC or the like, the JPEG."""

    def rank(path: Path) -> int:
        return (path.suffix.lower() in RAW_SUFFIXES) * 2 + (path.suffix.lower() in _PLAIN_SUFFIXES)

    best = {path.with_suffix(""): rank(path) for path in sorted(paths, key=rank)}
    return [path for path in paths if rank(path) == best[path.with_suffix("")]]


def without_hdr_images(paths: list[Path]) -> list[Path]:
    """Beside photographs, an EXR or the like is some program's result. Where there are none, they are the frames."""
    return [path for path in paths if path.suffix.lower() not in HDR_SUFFIXES] or paths


def exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # a name too long for the file system, for one
        return False


def no_frames_in(folder: Path) -> InputError:
    return InputError(f"{folder}: the folder holds no RAW, {PICTURE_NAMES} file. Name the folder that does.")


def expand(path: Path) -> list[Path]:
    """The frames in a folder, the matches of a glob, or the file itself."""
    if exists(path) and path.is_dir():
        # An earlier merge or preview is not a frame, unless the folder holds nothing else.
        found = files_in(path)
        found = without_twin_pictures(without_hdr_images([file for file in found if not record_naming(file)] or found))
        if not found:
            raise no_frames_in(path)
        return found
    if exists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    # Brackets in the names of folders that exist are letters, not patterns.
    root = next(parent for parent in path.parents if exists(parent))
    matches = [root / name for name in glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)]  # noqa: PTH207
    found = sorted((match for match in matches if not match.is_dir()), key=natural_key)
    if not found:
        raise InputError(f"{path}: no file matches. Check the name and the folder.")
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def one_file(path: Path, command: str) -> Path:
    """The file itself, or the one match of a glob, which the shells of Windows do not expand."""
    found = [path] if exists(path) else expand(path)
    if len(found) > 1:
        raise UsageError(f"{path}: {command} takes one image, and {len(found)} files match. Run it once for each.")
    return found[0]


def resolve_written(name: str, folder: Path) -> Path:
    """A path written in a text file, perhaps on a system with backslashes and no letter case."""
    if exists(folder / name):
        return folder / name
    written = Path(name.replace("\\", "/"))
    if written.parts[:1] == ("~",):
        written = written.expanduser()
    found = folder
    for part in written.parts:
        if not exists(found / part) and exists(found) and found.is_dir():
            alike = [entry.name for entry in found.iterdir() if _folded(entry.name) == _folded(part)]
            part = alike[0] if len(alike) == 1 else part
        found = found / part
    return found
