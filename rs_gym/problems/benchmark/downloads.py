"""The public files behind `benchmark/real`. Each is fetched from its pinned commit once, checked, and kept."""

import fnmatch
import logging
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import platformdirs

from rs_gym.checks import InputError
from rs_gym.progress import progress_bar

PUBLIC_ADDRESS = "https://raw.githubusercontent.com/"
HASHES = dict(line.split() for line in Path(__file__).with_name("real_files.txt").read_text("utf-8").splitlines())
"""The SHA-256 of each file, by its path OWNER/REPOSITORY/COMMIT/PATH."""
_SECONDS_OF_SILENCE = 10
_MIRROR_HINT = "Without internet, set RS_GYM_DATA_MIRROR to a folder or URL that has the files."


def data_folder() -> Path:
    return Path(os.environ.get("RS_GYM_DATA_DIR") or platformdirs.user_data_dir("rs-gym")).expanduser()


def files_like(pattern: str) -> list[Path]:
    """The files whose paths match, in the order of their paths. Any that is missing or damaged is fetched."""
    names = sorted(name for name in HASHES if fnmatch.fnmatchcase(name, pattern))
    origin = os.environ.get("RS_GYM_DATA_MIRROR") or PUBLIC_ADDRESS
    missing = [name for name in names if not (data_folder() / name).is_file()]
    if missing:
        repository = "/".join(missing[0].split("/")[:2])
        print(f"Fetching {len(missing)} file(s) of {repository} into {data_folder()}.", file=sys.stderr)
    paths = []
    with progress_bar("Fetching", len(names), 0, bool(missing)) as advance:
        for name in names:
            paths.append(_fetched(name, origin))
            advance(1)
    return paths


def _fetched(name: str, origin: str) -> Path:
    """pooch moves a file into place only once its hash is right."""
    import pooch
    import requests

    is_a_folder = "://" not in origin
    address = str(Path(origin).expanduser() / name) if is_a_folder else f"{origin.rstrip('/')}/{name}"
    downloader = _copy if is_a_folder else pooch.HTTPDownloader(timeout=_SECONDS_OF_SILENCE)
    target = data_folder() / name
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        return Path(pooch.retrieve(address, HASHES[name], target.name, target.parent, downloader=downloader))
    except requests.HTTPError as error:
        fault = f"the server answered {getattr(error.response, 'status_code', 'with an error')}"
    except (requests.ConnectionError, requests.Timeout):
        fault = "the server cannot be reached"
    except requests.exceptions.ChunkedEncodingError:
        fault = "the download was cut short"
    except requests.RequestException as error:
        fault = f"the request failed with {type(error).__name__}"
    except ValueError:
        fault = "its SHA-256 is not that of the pinned file, so it was discarded"
    except OSError as error:
        if not is_a_folder or Path(address).is_file():
            raise InputError(f"Cannot keep {target}: {error}. Set RS_GYM_DATA_DIR to a folder with room.") from None
        fault = "the mirror has no such file"
    raise InputError(f"Cannot fetch {address}: {fault}. Nothing was kept of it. {_MIRROR_HINT}")


def _copy(source: str, target: str, _: Any) -> None:
    shutil.copyfile(source, target)
