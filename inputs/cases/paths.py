"""Where the files that a case names are."""

import glob
from pathlib import Path


def path_in(folder: Path, file: object) -> str:
    """A path or glob as a case writes it, joined to the case's folder."""
    name = Path(str(file).replace("\\", "/")).expanduser()
    # A folder's name may hold brackets, which a glob would take for a pattern.
    plain = (folder / name).exists() or glob.escape(str(name)) == str(name)
    return str((folder if plain else Path(glob.escape(str(folder)))) / name)
