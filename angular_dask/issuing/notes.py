"""What a coordinator is told about a round, and what stops it from being issued."""

from collections.abc import Collection

from angular_dask.errors import InputError


class Notes:
    """`warnings` go on the record. `remarks` are about this run, and do not."""

    def __init__(self, allowed: Collection[str]) -> None:
        self.warnings: list[str] = []
        self.remarks: list[str] = []
        self._allowed = allowed
        self._objections: dict[str, str] = {}

    def say(self, text: str) -> None:
        self.remarks += [text] * (text not in self.remarks)

    def warn(self, text: str) -> None:
        self.warnings += [text] * (text not in self.warnings)

    def object(self, allowance: str, fault: str, otherwise: str) -> None:
        """A fault that stops the round unless it is allowed, and what is done if it is."""
        if allowance in self._allowed:
            self.warn(f"{fault} {otherwise}")
        else:
            self._objections[fault] = allowance

    def refuse_if_objected(self, round_id: str) -> None:
        """All the faults are given at once, so that one night is enough to mend them."""
        if not self._objections:
            return
        faults = "".join(f"\n  {fault}" for fault in self._objections)
        flags = " ".join(f"--allow {it}" for it in dict.fromkeys(self._objections.values()))
        raise InputError(
            f"The round {round_id} was not issued:{faults}\nMend that, exclude the forecasts at "
            f"fault, or go on with {flags}."
        )
