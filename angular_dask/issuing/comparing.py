"""How a round that has been built again differs from its record."""

from angular_dask.formats.account import some
from angular_dask.issuing.building import BuiltRound
from angular_dask.issuing.inputs import (
    CONFIG,
    DECISIVE,
    EXCLUSIONS,
    METADATA,
    changed_files,
)
from angular_dask.submission.movement import Movement, movement_between
from angular_dask.submission.records import EnsembleRecord


def differences(
    record: EnsembleRecord, issued: bytes | None, built: BuiltRound
) -> tuple[list[str], Movement | None]:
    """What has changed, which is nothing if the round is the same; and how far the values move.

    `issued` is the file that the record describes, if it is still to be had.
    """
    new = built.record
    is_equal = record["output"]["sha256"] == new["output"]["sha256"]
    movement = Movement(new["output"]["rows"], 0, 0, 0, 0.0, "") if is_equal else None
    if issued is not None and not is_equal:
        movement = movement_between(issued, built.content, record["output"]["path"])
    found = changed_files(record["inputs"], new["inputs"], DECISIVE) + _other_members(record, new)
    if movement and movement.is_none and not found:
        return [], movement
    found += _other_rules(record, new) + _other_truth(record, new)
    found += changed_files(record["inputs"], new["inputs"], [EXCLUSIONS])
    # These change most weeks, so they are named only if they may be the cause.
    if not changed_files(record["inputs"], new["inputs"], DECISIVE) or _other_members(record, new):
        edited = changed_files(record["inputs"], new["inputs"], [CONFIG, METADATA])
        found += [line for line in edited if line.endswith("has changed")]
    if not found and record["package"] != new["package"]:
        versions = (
            f"{it['package'].get('version')} ({it['package'].get('code')})" for it in (record, new)
        )
        found.append("no input has changed, but angular-dask was {}, and is {}".format(*versions))
    return found or ["no input has changed, but the result has"], movement


def _other_members(old: EnsembleRecord, new: EnsembleRecord) -> list[str]:
    before, now = (
        {(it["target"], it["output_type"]): it for it in one["targets"]} for one in (old, new)
    )
    found = []
    for target, kind in sorted(before.keys() & now.keys()):
        then, current = before[target, kind], now[target, kind]
        what = f"{target!r}" + (f" ({kind})" if kind != "quantile" else "")
        if then["combiner"] != current["combiner"]:
            found.append(
                f"the combiner of {what} was {then['combiner']}, and is {current['combiner']}"
            )
        for word, names in (
            ("gains", current["members"].keys() - then["members"].keys()),
            ("loses", then["members"].keys() - current["members"].keys()),
        ):
            found += [f"{what} {word} the member {some(sorted(names), 20)}"] if names else []
    return found


def _other_rules(old: EnsembleRecord, new: EnsembleRecord) -> list[str]:
    return [
        f"the rule `{key}` was {old['rules'].get(key)!r}, and is {value!r}"
        for key, value in new["rules"].items()
        if key not in ("allow", "check", "combiner") and value != old["rules"].get(key, value)
    ]


def _other_truth(old: EnsembleRecord, new: EnsembleRecord) -> list[str]:
    return [
        f"{some(used['files']) or 'the truth'} has changed in what was known of {target!r} by "
        f"{used['known_by']}"
        for target, used in new["truth"].items()
        if target in old["truth"] and used["sha256"] != old["truth"][target]["sha256"]
    ]
