"""`parkwatt init`."""

from pathlib import Path
from typing import Annotated

import typer

from parkwatt.commands import common
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.presets import PRESETS, preset_path


def init(
    preset: Annotated[str, typer.Argument(help=f"One of {', '.join(PRESETS)}.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write; else PRESET.toml.")
    ] = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    force: common.Force = False,
) -> None:
    """Write a commented case to edit."""
    from parkwatt.inputs.cases.case_edit import edited_text
    from parkwatt.inputs.cases.case_file import case_data, parse_changes
    from parkwatt.inputs.cases.named_files import files_named
    from parkwatt.sim.saving.files import write_text, writing_in
    from parkwatt.sim.saving.output import refuse_inputs

    if preset not in PRESETS:
        raise InputError(f"there is no preset '{preset}'. Choose from {', '.join(PRESETS)}.")
    path = out or Path(f"{preset}.toml")
    if path.is_dir():
        path /= f"{preset}.toml"
    text = preset_path(preset).read_text(encoding="utf-8")
    if settings:
        changed = case_data(common.open_case(preset, settings))
        refuse_inputs([path], list(files_named(changed)))
        text = edited_text(text, changed, parse_changes(settings))
    common.refuse_existing([path], force)
    with writing_in(path.parent, "Or choose another --out."):
        path.parent.mkdir(parents=True, exist_ok=True)
        if not force:
            # Of two commands, only one can make the file.
            path.touch(exist_ok=False)
        write_text(path, text)
    if as_json:
        common.print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. Edit it, then: parkwatt run {path}")
