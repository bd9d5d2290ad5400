"""One line of the speed benchmark."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """A measurement. `value` is held to whichever of the two bounds is given."""

    name: str
    value: float
    unit: str
    detail: str
    at_least: float | None = None
    at_most: float | None = None
    part: str = ""

    @property
    def met(self) -> bool | None:
        """Whether the target is met, or None without one."""
        if self.at_least is not None:
            return bool(self.value >= self.at_least)
        return None if self.at_most is None else bool(self.value <= self.at_most)

    @property
    def figure(self) -> str:
        """The value to three digits, and in full where that would need an exponent."""
        return f"{self.value:,.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"

    def __str__(self) -> str:
        verdict = ""
        if self.met is not None:
            bound = f"<= {self.at_most:g}" if self.at_least is None else f">= {self.at_least:g}"
            verdict = f"target {bound}: {'met' if self.met else 'MISSED'}"
        line = f"{self.name:<56}{self.figure:>9} {self.unit:<4}{verdict}".rstrip()
        return f"{line}\n    {self.detail}"


def scaled(count: int, effort: float) -> int:
    """Return `count` repeats or days at this effort."""
    return max(1, round(count * effort))
