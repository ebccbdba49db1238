"""What `lwlab check` prints: the work that is left in each study."""

import numpy as np

from lwlab.numerics.compiled.cache import is_cold
from lwlab.numerics.consistency import EXACT, order_at, plane_weights
from lwlab.plan.code_checks import findings
from lwlab.plan.costs import COMPILING_SECONDS, stored_bytes
from lwlab.plan.points import Points
from lwlab.plan.study_plan import StudyPlan


def method_orders(points: Points) -> list[str]:
    """The order of each scheme with each integrator, unless that is the paper's: the least at some points.

    Own code need have no order, so what was read from it is told instead.
    """
    points = Points(points.study.with_samples())
    if points.study.code:
        return findings(points)
    orders: dict[tuple[str, str], int] = {}
    spread = np.linspace(0, points.size - 1, min(points.size, 13)).astype(int).tolist()
    for i in {*points.extremes(), *spread}:
        method, name = points.weights_method(i), (points.value("scheme", i), points.value("integrator", i))
        if name != ("lax-wendroff", "euler"):
            order = order_at(
                plane_weights(method.weights, method.step.polynomial), -abs(method.alpha), -abs(method.beta)
            )
            orders[name] = min(order, orders.get(name, order))
    lines = []
    for (scheme, integrator), order in sorted(orders.items()):
        method_name = f"scheme {scheme}" + f" with {integrator}" * (integrator != "euler")
        lines.append(
            f"{method_name} is " + ("an exact shift" if order == EXACT else f"consistent to order {order}")
        )
    return lines


def describe(plans: dict[str, StudyPlan]) -> str:
    """A table of the work that is left in each study."""
    rows = [["study", "kind", "points", "to do", "jobs", "core time", "memory/job", "disk"]]
    compiling = next((name for name, plan in plans.items() if plan.pending), None) if is_cold() else None
    for name, plan in plans.items():
        pending, seconds = plan.pending, plan.seconds + COMPILING_SECONDS * (name == compiling)
        counts = plan.points.size, sum(batch.indices.size for batch in pending), len(pending)
        disk = 2 * plan.points.size * stored_bytes(plan.points)
        estimates = _duration(seconds), size_text(plan.memory_mb * 1e6), size_text(disk)
        rows.append([name, plan.task.study.kind.name, *(f"{count:,}" for count in counts), *estimates])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if i < 2 else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    if compiling:
        lines.append(
            f"The time of {compiling} includes {COMPILING_SECONDS:.0f} s of compiling, which is done once."
        )
    lines += [f"{name}: {line}" for name, plan in plans.items() for line in method_orders(plan.points)]
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    unit, name = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
    return f"{seconds / unit:.0f} {name}"


def size_text(size: float) -> str:
    if size >= 1e9:
        return f"{size / 1e9:.1f} GB"
    return f"{size / 1e6:.0f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"
