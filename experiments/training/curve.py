"""A run's learning curves, as a table and as a picture."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, StrMethodFormatter

from pvstorage_agents.storage import Trained
from pvstorage_env.files import atomic_path, write_text
from pvstorage_env.task import Task
from pvstorage_experiments.training.folder import CURVE_PICTURE, CURVE_TABLE


def save_curves(
    policies: Sequence[Trained], validation: Task, milp: float | None, folder: Path
) -> None:
    """Write each seed's added value on the validation days, against the MILP's if given."""
    rows = [
        f"{policy.seed},{steps},{value:.7g}\n"
        for policy in policies
        for steps, value in policy.training["curve"]
    ]
    write_text(folder / CURVE_TABLE, "seed,steps,validation_added_value\n" + "".join(rows))
    with atomic_path(folder / CURVE_PICTURE) as scratch:
        _draw(policies, validation, milp).savefig(scratch, dpi=130)


def _draw(policies: Sequence[Trained], validation: Task, milp: float | None) -> Figure:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for policy in policies:
        record = policy.training
        (line,) = axes.plot(*zip(*record["curve"], strict=True), label=f"seed {policy.seed}")
        best = record["best_steps"], record["validation_added_value"]
        axes.plot(*best, "o", color=line.get_color())
    if milp is not None:
        axes.axhline(milp, color="black", linestyle="--", linewidth=1, label="MILP")
    axes.set_title(
        f"{policies[0].algo} on {len(validation)} validation days; dots mark what is kept"
    )
    axes.set_xlabel("Training steps")
    unit = f" ({validation.days.currency})" if validation.days.currency else ""
    axes.set_ylabel(f"Added value a day{unit}", parse_math=False)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.7g}"))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    simulated = ", ".join(validation.simulated) or "none"
    figure.supxlabel(f"Simulated series: {simulated}", fontsize=7, color="dimgray", wrap=True)
    return figure
