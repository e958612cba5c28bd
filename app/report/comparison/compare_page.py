"""The report of a comparison."""

from pathlib import Path

from parkwatt.experiments.compare.comparison import Comparison
from parkwatt.report import style
from parkwatt.report.comparison import compare_text
from parkwatt.report.comparison.compare_figures import MOST_VARIANTS, draw_all
from parkwatt.report.page import write_page
from parkwatt.sim.saving.files import writing_in


def write_comparison_report(comparison: Comparison, folder: str | Path) -> Path:
    """Write report.html and figures/ in a folder, and return the page's path.

    Of the files that are there, only those of an earlier report are replaced or removed.
    """
    folder, figures = Path(folder), draw_all(comparison)
    values = {
        "title": comparison.design.title,
        "comparison": comparison,
        "design": comparison.design,
        "dates": sorted(comparison.days["date"].unique()),
        "most_variants": MOST_VARIANTS,
        "figures": {n: style.embed(f, f"Figure: {n}") for n, f in figures.items() if f},
        "tables": compare_text.tables(comparison),
        "other_table": compare_text.other_table(comparison),
        "failure_table": compare_text.failure_table(comparison),
    }
    with writing_in(folder, f"No result is lost: then run `parkwatt report {folder}`."):
        for name, figure in figures.items():
            if figure:
                style.save_figure(figure, folder / "figures", name)
            else:
                for kind in style.FORMATS:
                    (folder / "figures" / f"{name}.{kind}").unlink(missing_ok=True)
        return write_page(folder / "report.html", "comparison/compare.html", **values)
