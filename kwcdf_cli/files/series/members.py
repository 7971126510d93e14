"""Which columns of a wide table are the members of one forecast.

Such a table may also hold the members' mean and quantiles, the lead time, and the members for other rivers. Members
are mostly numbered, so columns whose names differ only in their last number are taken to belong together.
"""

import re

from kwcdf_cli.errors import listed
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.stated_units import without_unit
from kwcdf_cli.files.series.dataset import Dataset

_LAST_NUMBER = re.compile(r"(\d+)(?=\D*$)")
_COPY = re.compile(r"(.*[^\W\d].*)\.\d+")  # pandas tells repeated names apart as AAAC1, AAAC1.1, AAAC1.2.
_AVERAGE_PERCENTILE_GAP = 4  # Percentiles lie further apart than this, and the numbers of members closer.


def _families(names: list[str]) -> dict[str, list[int]]:
    """Groups the places of columns that are repeated or numbered alike, by the name that they share."""
    known = set(names)
    names = [copy[1] if (copy := _COPY.fullmatch(name)) and copy[1] in known else name for name in names]
    repeated = len(set(names)) < len(names)
    families: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        families.setdefault(name if repeated else _LAST_NUMBER.sub("#", name), []).append(place)
    return {
        stem: places
        for stem, places in families.items()
        if len(places) > 1 and not _are_percentiles([names[place] for place in places])
    }


def _are_percentiles(names: list[str]) -> bool:
    """The names p10, p50 and p90 are percentiles, while p1, p2 and p3 are perturbed members."""
    if not all(conventions.PERCENTILE.search(name) for name in names):
        return False
    numbers = [int(found[1]) for name in names if (found := _LAST_NUMBER.search(name))]
    return not numbers or max(numbers) - min(numbers) >= _AVERAGE_PERCENTILE_GAP * (len(numbers) - 1) > 0


def _is_statistic(name: str) -> bool:
    return bool(conventions.SUMMARY.search(name) or conventions.PERCENTILE.search(name))


def labelled_members(dataset: Dataset, labels: list[str]) -> list[int]:
    """Finds the places of the members among series that the file itself calls members, but which may include their
    mean."""
    numbered = {place for places in _families(labels).values() for place in places}
    return _kept(dataset, labels, [i for i, label in enumerate(labels) if i in numbered or not _is_statistic(label)])


def member_columns(dataset: Dataset, headings: list[str]) -> list[int]:
    """Finds the places of the members among some columns."""
    names = [without_unit(heading) for heading in headings]
    families = _families(names)
    if len(families) > 1:
        stems = [re.sub(r"[_ .-]*#[_ .-]*", " ", stem).strip() or "numbers" for stem in families]
        dataset.refuse(
            f"its columns hold several forecasts: {listed(stems)}",
            f"Choose one, as with 'station: \"{stems[0]}\"'; or list the columns under 'members'.",
        )
    stem, family = next(iter(families.items()), ("", []))

    def is_member(name: str) -> bool:
        if _is_statistic(name):
            return False
        # The unperturbed member is often named apart, or has the others' name with no number.
        return not family or bool(conventions.CONTROL.search(name)) or stem.startswith(name)

    # A few names that happen to be alike, such as those of past floods, make no family.
    others = sum(not _is_statistic(name) for name in names)
    family = family if 2 * len(family) > others else []
    return _kept(dataset, headings, sorted({*family, *(place for place, name in enumerate(names) if is_member(name))}))


def _kept(dataset: Dataset, headings: list[str], kept: list[int]) -> list[int]:
    """Names those that are left out, in a warning."""
    if left_out := [headings[place] for place in sorted(set(range(len(headings))) - set(kept))]:
        if len(kept) < 2:
            cause = f"the columns {listed(left_out)} look like statistics of a forecast, and not like its members"
            dataset.refuse(cause, "If they are equally likely, list them under 'members'.")
        dataset.warnings.append(
            f"{dataset.path.name}: the column(s) {listed(left_out)} do not look like members of the forecast, and are "
            "left out. To choose for yourself, list the columns under 'members'."
        )
    return kept
