"""`parkwatt schedule`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from parkwatt.commands import common
from parkwatt.commands.common import number

if TYPE_CHECKING:
    from parkwatt.sim.results.site_schedule import SiteSchedule


def schedule(
    case: common.CaseName,
    state: Annotated[Path, typer.Option(metavar="FILE", help="The site as it stands now.")],
    ocpp: Annotated[
        str | None, typer.Option(metavar="VERSION", help="Also write profiles: 1.6 or 2.0.1.")
    ] = None,
    settings: common.Settings = None,
    out: common.Out = None,
    force: common.Force = False,
    as_json: common.AsJson = False,
) -> None:
    """Say what a real site should do in the coming hours."""
    from parkwatt.report import style
    from parkwatt.report.schedule_figure import schedule_figure
    from parkwatt.sim.present import make_schedule
    from parkwatt.sim.saving import files
    from parkwatt.sim.saving.ocpp import Profiles, ocpp_profiles
    from parkwatt.sim.saving.output import replacing_results

    loaded = common.open_case(case, settings)
    made = make_schedule(loaded, state)
    profiles = Profiles({}, {}, []) if ocpp is None else ocpp_profiles(made, ocpp)
    folder = out or files.fresh_folder(f"{loaded.title} schedule")
    inputs = [state, *common.inputs_of(case, settings, loaded)]
    with replacing_results(folder, force, inputs, ["schedule.csv"], warn=common.warn) as draft:
        files.write_csv(draft / "schedule.csv", made.table)
        style.save_figure(schedule_figure(made), draft, "schedule", ["png"])
        for name, request in profiles.requests.items():
            (draft / "ocpp" / name).parent.mkdir(parents=True, exist_ok=True)
            files.write_json(draft / "ocpp" / name, request)
    warnings = made.warnings + profiles.warnings
    if as_json:
        unmet = {"unmet": made.unmet.to_dict("records"), "ocpp_unmet_kwh": profiles.unmet_kwh}
        common.print_json(unmet | {"warnings": warnings, "folder": str(folder)})
    else:
        for name, depart, need_kwh, unmet_kwh in made.unmet.to_numpy():
            lacks = f"{number(unmet_kwh, 1)} of the {number(need_kwh, 1)} kWh"
            print(f"Not met: {name} leaves at {depart} without {lacks} that it needs.")
        for name, kwh in profiles.unmet_kwh.items():
            print(f"Not met: the OCPP profiles give {name} {number(kwh, 1)} kWh less than planned.")
        if made.unmet.empty and not profiles.unmet_kwh:
            print("Every vehicle's need is met.")
        _show_hours(made)
        print(f"\nThe schedule of every step and charger, and its figure, are in {folder}.")
    common.warn(*warnings)


def _show_hours(made: "SiteSchedule") -> None:
    by_step = made.table.pivot_table("power_kw", "time", "asset", "sum", sort=False)
    hours = by_step.resample("h").mean()
    print("\nMean kW in each hour. Charging and import are positive.")
    common.print_table(
        ["from", *hours.columns],
        (
            [f"{max(time, by_step.index[0]):%a %H:%M}", *(number(kw, 1) for kw in row)]
            for time, row in zip(hours.index, hours.to_numpy(), strict=True)
        ),
    )
