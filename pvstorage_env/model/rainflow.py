"""Rainflow counting (ASTM E1049) on a SOC path that is still growing."""

from pvstorage_env.data.days import Floats
from pvstorage_env.model.jit import lean
from pvstorage_env.model.plant import Plant
from pvstorage_env.model.rules import wear


@lean
def extend_path(plant: Plant, turns: Floats, count: int, path: Floats) -> tuple[int, float]:
    """Add `path` to the first `count` open turning points in `turns`.

    Returns the new count and the wear of the cycles that closed. `turns` needs room for
    `count + len(path)` points. Its last point is the present SOC, which may still move on.
    """
    closed = 0.0
    for soc in path:
        last = turns[count - 1]
        if soc == last:
            continue
        if count < 2 or (soc > last) != (last > turns[count - 2]):
            count += 1
        turns[count - 1] = soc
        # A range that covers the one before it will still do so however far it goes on.
        while count >= 3:
            depth = abs(turns[count - 2] - turns[count - 3])
            if abs(soc - turns[count - 2]) < depth:
                break
            if count == 3:  # The range holds the path's start, so it is half a cycle.
                closed += 0.5 * wear(plant, depth)
                turns[0] = turns[1]
                count = 2
            else:
                closed += wear(plant, depth)
                count -= 2
            turns[count - 1] = soc
    return count, closed


@lean
def open_wear(plant: Plant, turns: Floats, count: int) -> float:
    """Return the wear of the half cycles that are still open."""
    total = 0.0
    for at in range(1, count):
        total += 0.5 * wear(plant, abs(turns[at] - turns[at - 1]))
    return total
